"""The six families of nodes on [-1, 1], with the integrals of the polynomials through them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sidestep.model.manoeuvres.collocation import Nodes
from sidestep.orbits.arrays import Array


class Rule(NamedTuple):
    """Rising nodes, and what takes values at them to integrals from -1."""

    nodes: Array
    integrals: Array
    """(nodes, nodes): up to each node."""
    weights: Array
    """Up to +1."""


def rule(family: Nodes, count: int) -> Rule:
    nodes = _nodes(family, count)
    # Legendre polynomials are a well-conditioned basis on all six families.
    cardinal = np.linalg.inv(legendre.legvander(nodes, count - 1))
    integrals = legendre.legvander(np.append(nodes, 1.0), count) @ legendre.legint(cardinal, lbnd=-1)
    return Rule(nodes, integrals[:-1], integrals[-1])


def _nodes(family: Nodes, count: int) -> Array:
    """Legendre's Radau nodes include -1, and Chebyshev's +1."""
    k, last, before_last = np.arange(count), np.eye(count + 1)[count], np.eye(count + 1)[count - 1]
    match family:
        case "legendre-gauss":
            nodes = legendre.legroots(last)
        case "legendre-radau":
            nodes = np.append(-1.0, legendre.legroots(last + before_last)[1:])
        case "legendre-lobatto":
            nodes = np.append([-1.0, 1.0], legendre.legroots(legendre.legder(before_last)))
        case "chebyshev-gauss":
            nodes = np.cos((2 * k + 1) * math.pi / (2 * count))
        case "chebyshev-radau":
            nodes = np.cos(2 * k * math.pi / (2 * count - 1))
        case "chebyshev-lobatto":
            nodes = np.cos(k * math.pi / (count - 1))
    return np.sort(np.asarray(nodes, dtype=np.float64))
