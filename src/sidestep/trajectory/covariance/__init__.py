"""How the uncertainty of a state grows along a trajectory."""
