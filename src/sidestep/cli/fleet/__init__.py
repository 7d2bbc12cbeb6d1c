"""The commands of the daily loop."""
