"""The adapter to Numba. No other package imports Numba or llvmlite."""
