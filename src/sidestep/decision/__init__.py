"""Policy, options and their ranking, and the review after a burn."""
