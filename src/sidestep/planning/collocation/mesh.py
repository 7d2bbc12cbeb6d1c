"""The mesh: segments from the first chance to thrust until closest approach, and the nodes within them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from sidestep.errors import InputError, argument
from sidestep.model.manoeuvres.collocation import Collocation, Nodes
from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.elements import semi_major_axis_m
from sidestep.orbits.propagation import STEP_RAD
from sidestep.orbits.search import root
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.problem.constraint import Constraint

_LEAST_NODES = 40  # In each revolution, and in the whole window.
_MOST_ENTRIES = 200_000  # Entries of the integration matrices; IPOPT's time and memory follow their number.
_COAST = -1
_SLIVER = 0.99  # A span just over a whole number of segments gets no more of them.
_MOST_ECCENTRICITY = 0.98  # Any rising map from anomaly to time is exact; this keeps it rising.


class Rule(NamedTuple):
    """A quadrature rule on [-1, 1]: rising nodes, and the matrices that integrate values at them from -1."""

    nodes: Array
    integrals: Array
    """(nodes, nodes): gives the integral up to each node."""
    weights: Array
    """Gives the integral up to +1."""


def rule(family: Nodes, count: int) -> Rule:
    nodes = _nodes(family, count)
    # Legendre polynomials are a well-conditioned basis on all six families.
    cardinal = np.linalg.inv(legendre.legvander(nodes, count - 1))
    integrals = legendre.legvander(np.append(nodes, 1.0), count) @ legendre.legint(cardinal, lbnd=-1)
    return Rule(nodes, integrals[:-1], integrals[-1])


def _nodes(family: Nodes, count: int) -> Array:
    """Return a family's nodes in rising order. Legendre's Radau nodes include -1, and Chebyshev's +1."""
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


@dataclass(frozen=True, eq=False)
class Mesh:
    """Segments of time and their collocation nodes, spaced in eccentric anomaly so that they crowd near perigee."""

    constraint: Constraint
    rule: Rule
    spans_s: Array
    bounds_s: Array
    """The times at which the segments start and end, in order."""
    segment_spans: Indices
    """The span that each segment lies in; -1 where the engine is off."""

    @classmethod
    def over(cls, constraint: Constraint, spans_s: Array, options: Collocation) -> Self:
        """Build a mesh whose segments last at most a revolution, and lie wholly inside or outside the spans."""
        knots_s = sensitivity_of(constraint).knots_s
        knots_rad = STEP_RAD * np.arange(len(knots_s))
        edges_s = np.append(spans_s, constraint.at_s)
        edges_rad = np.interp(edges_s, knots_s, knots_rad)
        open_rad = float(np.diff(edges_rad)[::2].sum())
        share = min(options.count / _LEAST_NODES, 1.0)
        bounds_s, spans = [edges_s[0]], []
        for k in np.flatnonzero(np.diff(edges_s) > 0):
            longest_rad = share * (math.tau if k % 2 else min(open_rad, math.tau))
            count = math.ceil(_SLIVER * (edges_rad[k + 1] - edges_rad[k]) / longest_rad)
            inner_rad = np.linspace(edges_rad[k], edges_rad[k + 1], count + 1)[1:-1]
            bounds_s += [*np.interp(inner_rad, knots_rad, knots_s), edges_s[k + 1]]
            spans += [_COAST if k % 2 else k // 2] * (len(inner_rad) + 1)
        if len(spans) * options.count**2 > _MOST_ENTRIES:
            raise InputError(
                f"collocation would need {len(spans)} segments of {options.count} nodes, and takes at most "
                f"{_MOST_ENTRIES // options.count**2} of that size",
                source=constraint.conjunction.file,
                fix=f"Give a later {argument('earliest')} or fewer nodes, or use the default solver",
            )
        return cls(constraint, rule(options.nodes, options.count), spans_s, np.array(bounds_s), np.array(spans))

    @property
    def cut_off(self) -> int:
        """The index in `bounds_s` at which the last chance to thrust ends."""
        return int(np.flatnonzero(self.segment_spans != _COAST)[-1]) + 1

    def cut_off_at(self, time_s: float) -> Self:
        """Return the mesh with the end of thrust moved to this time."""
        bounds_s = self.bounds_s.copy()
        bounds_s[self.cut_off] = time_s
        return replace(self, bounds_s=bounds_s)

    @property
    def span_of(self) -> Indices:
        """The index of the span that each node lies in; -1 where the engine is off."""
        return np.repeat(self.segment_spans, len(self.rule.nodes))

    @property
    def powered(self) -> Mask:
        """The nodes at which the engine may fire."""
        return np.asarray(self.span_of != _COAST)

    @property
    def times_s(self) -> Array:
        return self._clock[0]

    @property
    def rates_s(self) -> Array:
        """The rate of time with each segment's own variable, which runs from -1 to 1."""
        return self._clock[1]

    @property
    def lengths_s(self) -> Array:
        """Each node's quadrature weight, in seconds. Together they fill the mesh."""
        return self.rates_s * np.tile(self.rule.weights, len(self.segment_spans))

    def undisturbed(self, times_s: Array) -> Array:
        return self.constraint.forces.coast(self.constraint.state_m, self.constraint.at_s, times_s)

    @cached_property
    def _clock(self) -> tuple[Array, Array]:
        """Compute each node's time and rate of time, by Kepler's equation from the start of its segment."""
        starts_s, axis_m = self.bounds_s[:-1, None], semi_major_axis_m(self.constraint.conjunction.primary.state_m)
        position, velocity = np.split(self.undisturbed(starts_s), 2, axis=-1)
        e_cos = 1 - np.linalg.norm(position, axis=-1) / axis_m
        e_sin = (position * velocity).sum(axis=-1) / math.sqrt(MU_M3_S2 * axis_m)
        e_cos, e_sin = np.array([e_cos, e_sin]) / np.maximum(np.hypot(e_cos, e_sin) / _MOST_ECCENTRICITY, 1.0)
        radian_s, lengths_s = math.sqrt(axis_m**3 / MU_M3_S2), np.diff(self.bounds_s)[:, None]

        def elapsed_s(anomaly: Array) -> Array:
            return np.asarray(radian_s * (anomaly - e_cos * np.sin(anomaly) + 2 * e_sin * np.sin(anomaly / 2) ** 2))

        most = 64 * lengths_s / radian_s
        whole = root(lambda anomaly: elapsed_s(anomaly) - lengths_s, most, 0 * most, np.finfo(float).eps * 5 * most)
        anomaly = whole * (self.rule.nodes + 1) / 2
        rates_s = radian_s * whole / 2 * (1 - e_cos * np.cos(anomaly) + e_sin * np.sin(anomaly))
        return (starts_s + elapsed_s(anomaly)).ravel(), rates_s.ravel()
