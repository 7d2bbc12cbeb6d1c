"""The page, text and plots of a plan."""
