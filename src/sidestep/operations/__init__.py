"""The event store, the daily run and downloads."""
