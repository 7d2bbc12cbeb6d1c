"""Pseudospectral optimal control for one conjunction, on CasADi and IPOPT."""

from sidestep.planning.collocation.solver import collocate

__all__ = ["collocate"]
