"""Station-keeping: the manoeuvres that hold a satellite's orbit within a band, or take it there."""
