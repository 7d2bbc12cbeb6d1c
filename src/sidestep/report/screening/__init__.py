"""The page and text of a screening."""
