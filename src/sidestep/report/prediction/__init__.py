"""The page and plots of a prediction."""
