"""Conversion of effort on a grid of times into firings that keep the actuator's limits."""
