"""The page and text of a decision."""
