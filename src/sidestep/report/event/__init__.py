"""The page and plots of an event."""
