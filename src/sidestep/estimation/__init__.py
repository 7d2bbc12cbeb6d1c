"""Orbit determination: fits an orbit and its burns to positions, and gives the state that a prediction starts from."""
