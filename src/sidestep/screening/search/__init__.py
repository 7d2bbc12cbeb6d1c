"""The search for close approaches, from coarse filters to exact times."""
