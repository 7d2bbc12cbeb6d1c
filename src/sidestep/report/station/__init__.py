"""A station-keeping plan in words, and on a page."""
