"""The 2-D probability of collision, on the encounter plane."""
