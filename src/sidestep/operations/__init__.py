"""The event store, the daily run, downloads, and the folders of results."""
