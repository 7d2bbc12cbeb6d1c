"""The page and text of an assessment."""
