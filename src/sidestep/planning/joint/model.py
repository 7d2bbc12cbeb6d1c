"""A joint plan in the nonlinear dynamics, and the linear model about it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import OTHER_AIR
from sidestep.model.manoeuvres.scaling import underperforming
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rtn_axes
from sidestep.planning.correction.evaluation import Evaluation, evaluate
from sidestep.planning.joint.conditions import Conditions, Measures
from sidestep.planning.linear.model import region_after, sensitivity_of
from sidestep.planning.linear.regions import Region
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import action_table

_PIECES_A_REVOLUTION, _MOST_PIECES = 12, 12
_CALIBRATED = 1.5  # A region is resized to the true margin, if its point has less than this gauge and is near its edge.
_UNIT = np.eye(6)


class Trial(NamedTuple):
    """Burns, with what they achieve as planned and when they are weak."""

    burns: tuple[Burn, ...]
    result: Evaluation
    weak: Evaluation
    steps: tuple[tuple[Burn, float], ...] = ()
    """How the program made them from the routine: so much more of each of these burns."""

    @property
    def safe(self) -> bool:
        return self.result.met and self.weak.met


@dataclass(frozen=True, eq=False)
class JointProblem:
    """The events, the conditions on the orbit, and the routine burns that a plan is a change to."""

    problem: Problem
    find_conditions: Callable[[], Conditions]
    """They are needed only if the routine burns are not safe as they are."""
    planned: tuple[Burn, ...]
    spare_m_s: float
    """The most effort that a plan may add."""
    ceilings: tuple[Constraint, ...] = ()
    """What has to hold even if the burns are weak."""
    underperformance: float = 0.0

    @property
    def conditions(self) -> Conditions:
        return self.find_conditions()

    @property
    def lacking_share(self) -> float:
        return self.underperformance if self.problem.actuator.steady else OTHER_AIR

    def trial(self, burns: tuple[Burn, ...]) -> Trial:
        problem, craft = self.problem, self.problem.spacecraft
        tables = (
            action_table(each, problem.epoch, craft)
            for each in (burns, underperforming(burns, self.underperformance, craft))
        )
        result = evaluate(problem, next(tables))
        return Trial(burns, result, evaluate(replace(problem, constraints=self.ceilings, returns=None), next(tables)))

    def effects(self, blocks: Sequence[Measures], burns: Sequence[Burn], starts_s: Array | None = None) -> Array:
        """Return what each burn changes in the measures: (measures, burns). Or one burn, at each of `starts_s`."""
        problem, craft = self.problem, self.problem.spacecraft
        if not burns:
            return np.zeros((sum(len(each.rows) for each in blocks), 0))
        table = np.array([[each.start - problem.epoch, each.duration_s, *each.delta_v_rtn_m_s] for each in burns])
        count = min(1 + int(table[:, 1].max() * _PIECES_A_REVOLUTION / self.conditions.period_s), _MOST_PIECES)
        times_s = (table[:, 0] if starts_s is None else starts_s)[:, None] + table[:, 1:2] * (
            np.arange(count) + 0.5
        ) / count
        pushes = table[:, 2:] * (craft.performance if craft else 1.0)
        doses = np.array([_dose(each, problem) for each in burns])
        changes: dict[int, Array] = {}
        for response, origin_s, *_ in (each for each in blocks if id(each.response) not in changes):
            at_s, shape = times_s.ravel() - origin_s, (6, -1, *times_s.shape)
            change = (response.gains(_UNIT, np.eye(3), at_s).reshape(shape).mean(axis=3) * pushes.T).sum(axis=1)
            if doses.any():
                change += response.drag_gains(_UNIT, at_s).reshape(shape).mean(axis=3)[:, 0] * doses
            changes[id(response)] = change
        middles_s = times_s.mean(axis=1)
        return np.vstack([each.rows @ changes[id(each.response)] * each.shares(middles_s) for each in blocks])

    def gains(self, blocks: Sequence[Measures], times_s: Array) -> Array:
        """Return the change in the measures for a unit of effort: (measures, axes, times)."""
        actuator, changes = self.problem.actuator, dict[int, Array]()
        for response, origin_s, *_ in (each for each in blocks if id(each.response) not in changes):
            changes[id(response)] = actuator.gains(response, _UNIT, times_s - origin_s)
        return np.concatenate(
            [np.tensordot(b.rows, changes[id(b.response)], 1) * b.shares(times_s)[:, None] for b in blocks]
        )


def _dose(burn: Burn, problem: Problem) -> float:
    """Return a drag arc's extra ballistic coefficient times its duration; zero for a burn."""
    craft = problem.spacecraft
    if not (craft and isinstance(burn, DragArc)):
        return 0.0
    return ((craft.ballistic_m2_kg(burn.area_m2) or 0.0) - (craft.ballistic_m2_kg() or 0.0)) * burn.duration_s


class Obstacle(NamedTuple):
    """A forbidden region. Its `start` is where the routine burns land."""

    region: Region
    measures: Measures
    acted_on: bool
    """Whether a burn that is weak by any share up to the policy's must pass it on the same side."""


class LinearModel:
    """Every condition and region as a linear function of the change to the routine burns, exact at one trial.

    The rows of its arrays are the conditions, then the credit, then the coordinates of each region.
    """

    def __init__(
        self, joint: JointProblem, trial: Trial, acted_on: frozenset[int], aim: float, pad: float = 1.0
    ) -> None:
        """`aim` is the margin to leave, and `pad` a factor on each region's size."""
        self.joint, conditions = joint, joint.conditions
        pairs = [
            *zip(joint.problem.constraints, trial.result.judgements, strict=True),
            *zip(joint.ceilings, trial.weak.judgements, strict=True),
        ]
        obstacles, responses = [], dict[float, Constraint]()
        for index, (constraint, judgement) in enumerate(pairs):
            if region := _calibrated(constraint, judgement, aim):
                share = 1 - joint.lacking_share * (index >= len(joint.problem.constraints))
                # One event's hypotheses lie so near each other that one sensitivity serves them all.
                shared = responses.setdefault(round(constraint.at_s / 10), constraint)
                turn = np.kron(np.eye(2), rtn_axes(judgement.after.primary.state_m).T @ shared.axes)
                rows = share * region.matrix @ turn
                measures = Measures(sensitivity_of(shared), 0.0, rows, np.full(len(rows), math.inf))
                obstacles.append(Obstacle(region.scaled(pad * region.size), measures, index in acted_on))
        credit = conditions.measures._replace(
            rows=conditions.credit[None], until_s=np.array([math.inf]), averaged_s=0.0
        )
        self.blocks = [conditions.measures, credit, *(each.measures for each in obstacles)]
        self.count = len(conditions.limits)
        ends = np.cumsum([len(each.rows) for each in self.blocks]).tolist()
        self.places = [slice(first, after) for first, after in pairwise(ends[1:])]
        self.routine = self.effects(joint.planned).sum(axis=1)
        """What the routine burns do to every row."""
        change = self.effects(trial.burns).sum(axis=1) - self.routine
        if trial.steps:  # The program takes a burn's effect to grow with its size, though its middle moves too.
            change = self.effects([burn for burn, _ in trial.steps]) @ [more for _, more in trial.steps]
        self.points = [each.region.start for each in obstacles]
        """Where the trial lands in each region."""
        self.regions = {
            k: replace(each.region, start=each.region.start - change[place])
            for k, (each, place) in enumerate(zip(obstacles, self.places, strict=True))
        }
        self.acted_on = [each.acted_on for each in obstacles]
        self.limits = conditions.limits
        if (returns := joint.problem.returns) and trial.result.return_displacement is not None:
            residual = returns.residual(trial.result.return_displacement)
            true = np.linalg.lstsq(returns.measures.T, conditions.measures.rows.T, rcond=None)[0].T @ residual
            self.limits = self.limits - (true - change[: self.count])

    def effects(self, burns: Sequence[Burn], starts_s: Array | None = None) -> Array:
        return self.joint.effects(self.blocks, burns, starts_s)


def _calibrated(constraint: Constraint, judgement: Judgement, aim: float) -> Region | None:
    """Build the region about a judgement, and size it so that its edge lies where the true margin equals `aim`."""
    if isinstance(constraint.goal, TargetPc) and constraint.goal.pc > 0.5:
        return None
    if (region := region_after(constraint, judgement)) is None:
        return None
    point, gauge = region.start, region.gauge(region.start)
    if not 1 / _CALIBRATED < gauge < _CALIBRATED:
        return region
    slope = float(region.gradient(point) @ point) / gauge
    squared = gauge**2 + 2 * gauge * (aim - judgement.margin) / slope if slope > 0 else 1.0
    return region.scaled(math.sqrt(min(max(squared, _CALIBRATED**-2), _CALIBRATED**2)))
