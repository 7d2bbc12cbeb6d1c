"""One plan for avoidance and station-keeping: a dodge made with the burns that the satellite needs anyway."""
