"""The pages, text and plots of the design studies."""
