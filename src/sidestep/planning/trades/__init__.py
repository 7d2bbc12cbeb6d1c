"""Trade studies for a plan: the price of waiting, fewer firings, other returns, maps and re-screening."""
