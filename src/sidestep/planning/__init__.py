"""Manoeuvre planning: the optimisation problem, its solvers, the return, re-screening and verification."""
