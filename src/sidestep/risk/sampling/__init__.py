"""The probability of collision by Monte Carlo."""
