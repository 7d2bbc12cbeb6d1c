"""Corrects firings in the nonlinear dynamics until they meet the goal, and verifies the result."""
