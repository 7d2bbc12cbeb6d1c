"""Frozen values that the layers above exchange, and the error types."""
