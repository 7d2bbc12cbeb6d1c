"""Find the joint plan: a free change of one burn if there is one, and else the linear model's global optimum.

Each candidate is propagated, and the model is made anew about it, until the goals hold in the nonlinear dynamics.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.orbits.time import Epoch
from sidestep.planning.joint.firings import Firing, burns_at, free_spans_s, frozen, routine_firings
from sidestep.planning.joint.layout import flyable, laid_out
from sidestep.planning.joint.model import JointProblem, LinearModel, Trial
from sidestep.planning.joint.program import Answer, Program
from sidestep.planning.joint.shifts import shifted
from sidestep.planning.linear.grid import Grid

_NODES_A_REVOLUTION, _MOST_NODES, _LEAST_NODES = 20, 2400, 240
_FREE_PAD = 1.08  # A free plan keeps this much further off, so that its first propagation confirms it.
_AIMS = (0.004, 0.004, 0.01, 0.03, 0.1, 0.3, 1.0)  # The margin that each correction aims for.
_MOST_SHIFTS, _SEARCHES = 2, 3
_SETTLED, _WORTH_SEARCHING = 2e-3, 0.02  # Shares of the cost.


class Solution(NamedTuple):
    trial: Trial
    extra_m_s: float
    """The effort that it adds to the routine, less what later burns are spared."""
    cost_m_s: float
    """That, and the price of leaving the band."""


def solve_joint(joint: JointProblem, earliest: Epoch) -> Solution | None:
    """Return the cheapest burns that are found to meet every goal; None if there are none."""
    first = joint.trial(joint.planned)
    if first.safe:
        return Solution(first, 0.0, 0.0)
    solver = _Solver(joint, first, earliest)
    if free := next(filter(None, solver.free_changes()), None):
        return free
    best, about = None, first
    for _ in range(_SEARCHES):
        found, about, linear_m_s = solver.searched(about)
        if found and (best is None or found.cost_m_s < best.cost_m_s):
            best = found
        # The regions depend on the burns' errors, so the optimum may move when those turn out otherwise.
        if math.isinf(linear_m_s) or (best and abs(best.cost_m_s - linear_m_s) <= _WORTH_SEARCHING * linear_m_s + 1e-5):
            break
    return best or solver.without_early_burns()


class _Solver:
    def __init__(self, joint: JointProblem, first: Trial, earliest: Epoch) -> None:
        self.joint, self.first, self.earliest = joint, first, earliest
        self.routine = routine_firings(joint.planned, joint.problem, earliest, joint.conditions.period_s)
        guarded = {each.conjunction for each in joint.ceilings}
        pairs = enumerate(zip(joint.problem.constraints, first.result.judgements, strict=True))
        self.acted_on = frozenset(
            k
            for k, (each, now) in pairs
            if not now.met and each.conjunction in guarded and isinstance(each.goal, TargetPc)
        )

    def _model(self, trial: Trial, aim: float, pad: float = 1.0) -> LinearModel:
        return LinearModel(self.joint, trial, self.acted_on, aim, pad)

    def free_changes(self) -> Iterator[Solution | None]:
        """Try to move one routine burn, and then to resize some."""
        model = self._model(self.first, _AIMS[0], _FREE_PAD)
        for firings in islice(shifted(model, self.routine, self.earliest), _MOST_SHIFTS):
            trial = self.joint.trial(burns_at(firings, np.array([each.least for each in firings])))
            found = Program(self._model(trial, 0.0), firings).solve([]) if trial.safe else None
            yield Solution(trial, found.extra_m_s, found.real_m_s) if found and found.free else None
        if any(each.least < each.most for each in self.routine):
            program = Program(model, self.routine)
            if (found := program.best_answer()) and found.free:
                solution = self._corrected(program, laid_out(program, found))[0]
                yield solution if solution and solution.cost_m_s < 1e-5 else None

    def without_early_burns(self) -> Solution | None:
        """Search with no routine burn before the events. Their errors, or the time they take, may be in the way."""
        problem = self.joint.problem
        last = problem.epoch + max(each.at_s for each in problem.constraints)
        firings = [frozen(each, 0.0) if each.burn.start < last and not each.least else each for each in self.routine]
        if firings == self.routine:
            return None
        about = self.joint.trial(burns_at(firings, np.array([min(each.most, 1.0) for each in firings])))
        return self.searched(about, firings)[0]

    def searched(self, about: Trial, firings: Sequence[Firing] = ()) -> tuple[Solution | None, Trial, float]:
        """Search with new burns at any time. Also return the last trial, and the linear model's least cost.

        That is infinite where another search would be of no use.
        """
        firings = firings or self.routine
        program = Program(
            self._model(about, _AIMS[0]), firings, self._grid([each.burn for each in firings if each.most])
        )
        if (found := program.best_answer()) is None:
            return None, about, math.inf
        solution, trial = self._corrected(program, laid_out(program, found))
        return solution, trial or about, found.real_m_s if trial and not (solution and program.crowded) else math.inf

    def _grid(self, burns: Sequence[Burn]) -> Grid | None:
        problem, revolution_s = self.joint.problem, self.joint.conditions.period_s
        if not len(spans_s := free_spans_s(problem, burns)):
            return None
        count = np.clip(np.ptp(spans_s) / revolution_s * _NODES_A_REVOLUTION, _LEAST_NODES, _MOST_NODES)
        return Grid.over(spans_s, problem.actuator, np.linspace(spans_s[0, 0], spans_s[-1, 1] + 1, int(count)), 0)

    def _corrected(self, program: Program, found: Answer) -> tuple[Solution | None, Trial | None]:
        """Resize the firings until the goals hold, and no closer aim saves anything."""
        firings, best, trial = program.firings, None, None
        for aim in _AIMS:
            if not (found := flyable(program, found)).feasible or self._too_many(firings, found):
                break
            if best and found.real_m_s > best.cost_m_s * (1 - _SETTLED):
                break
            trial = self.joint.trial(burns_at(firings, found.sizes))
            pairs = zip(firings, found.sizes.tolist(), strict=True)
            exact = trial._replace(steps=tuple((each.burn, size - each.planned) for each, size in pairs))
            model = self._model(exact, aim, _FREE_PAD**0.5 if found.free else 1.0)
            if trial.safe and self._on_orbit(model, found):
                best = Solution(trial, found.extra_m_s, found.real_m_s)
                if found.free:
                    break
            program = Program(model, firings)
            padded = found.free
            if not (found := program.settled(model.points)).free and padded:
                program = Program(model := self._model(exact, aim), firings)
                found = program.settled(model.points)
        return best, trial

    def _on_orbit(self, model: LinearModel, found: Answer) -> bool:
        """Tell whether a plan without a station ends near enough to the routine's orbit."""
        limits = self.joint.conditions.limits
        return not self.joint.problem.returns or bool(
            (found.change[: model.count] < model.limits + limits / 2 + 0.1).all()
        )

    def _too_many(self, firings: Sequence[Firing], found: Answer) -> bool:
        added = sum(size > 0 and not each.planned for each, size in zip(firings, found.sizes, strict=True))
        return bool(added > self.joint.problem.actuator.most_firings)
