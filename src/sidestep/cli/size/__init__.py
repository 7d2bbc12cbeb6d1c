"""The commands for design studies."""
