"""Goals, limits, solvers, return, re-screening and verification."""
