"""The page and text of a review."""
