"""Ranking the options by weighted scores. Safety limits apply first, so no weights can pick an unsafe option."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from sidestep.decision.decision import Option, Reversal
from sidestep.decision.policy import Policy, Weights
from sidestep.decision.scoring import absolute_scores, nearest_tie, not_dominated, scores, totals
from sidestep.orbits.arrays import vector3

_LABELS = ("safest", "cheapest", "fastest")
_DIGITS = (2, 3, 3)  # Significant digits compared. Further digits only show the planner's tolerance.
_ALIKE = (0.5, 0.01, 0.1)  # The highest ranked option within this share of the best gets the label.


class Ranking(NamedTuple):
    options: tuple[Option, ...]
    refused: tuple[Option, ...]
    """The options that break a safety limit, the least risky first."""
    dominated: int
    similar: int
    reversal: Reversal | None


def rank(options: Sequence[Option], policy: Policy) -> Ranking:
    """Score and rank the acceptable options. Keep the winner, the best on each criterion, and doing nothing."""
    options = [replace(each, labels=() if each.plan else ("do nothing",)) for each in options]
    refused = tuple(sorted((each for each in options if each.refusal), key=lambda each: (each.pc, each.delta_v_m_s)))
    allowed = sorted((each for each in options if not each.refusal), key=lambda each: each.extra_delta_v_m_s)
    if not allowed:
        return Ranking((), refused, 0, 0, None)
    burnt = any(each.delta_v_m_s for each in allowed)  # Where no option burns, the cost is the time turned.
    costs = [each.extra_delta_v_m_s if burnt else _turned_s(each) or _left_out_m_s(each) for each in allowed]
    values = np.array(
        [(each.pc, cost, each.time_away_s or _turned_s(each)) for each, cost in zip(allowed, costs, strict=True)]
    )
    rounded = np.array([[float(f"{x:.{n}g}") for x, n in zip(row, _DIGITS, strict=True)] for row in values])
    absolute, weights = policy.ranking == "absolute", policy.weights
    scored = absolute_scores(rounded, policy.target_pc, policy.highest_pc) if absolute else scores(rounded)
    summed = totals(scored, astuple(weights))
    front = sorted(np.flatnonzero(not_dominated(rounded)).tolist(), key=lambda k: (-summed[k], values[k, 0]))
    burning = [k for k in front if allowed[k].plan]
    best = {}
    for column, label in enumerate(_LABELS if burning else ()):
        if label != "fastest" or values[:, column].any():
            least = rounded[burning, column].min()
            best[label] = next(k for k in burning if rounded[k, column] <= least * (1 + _ALIKE[column]))
    unbeaten, front = len(front), [k for k in front if k == front[0] or k in best.values() or not allowed[k].plan]
    ranked = tuple(
        replace(
            allowed[k],
            scores=vector3(scored[k]),
            total=float(summed[k]),
            labels=(*allowed[k].labels, *(label for label, index in best.items() if index == k)),
        )
        for k in front
    )
    reversal = None
    if tie := nearest_tie(scored[front], astuple(weights)):
        probability, propellant, time = vector3(tie.weights)
        moved = Weights(probability=probability, propellant=propellant, time=time)
        reversal = Reversal(rival=tie.rival, shift=tie.shift, weights=moved)
    return Ranking(ranked, refused, len(allowed) - unbeaten, unbeaten - len(front), reversal)


def _turned_s(option: Option) -> float:
    return option.plan.joint.extra_time_turned_s if option.plan and option.plan.joint else option.time_turned_s


def _left_out_m_s(option: Option) -> float:
    return sum(each.delta_v_m_s for each in option.plan.pauses) if option.plan else 0.0
