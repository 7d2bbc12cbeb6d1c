"""The simplest dodge: one routine burn flown at another time, and no burn added."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.burn import Burn, firings
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.time import Epoch
from sidestep.planning.joint.firings import Firing, free_spans_s, frozen, most_size
from sidestep.planning.joint.model import LinearModel

_MOST_BURNS = 4
_STEPS_A_REVOLUTION = 12
_NUDGE_S = 1.0
_LEAST_SIZE = 0.5
_SIGMAS = 4.5  # A region's radius is about so many sigmas, and grows by as many of a burn's own error.
_PHASE_SCORE, _SIZE_SCORE = 12.0, 20.0  # In revolutions of shift: for another place in the orbit, and for all its size.


def shifted(model: LinearModel, routine: Sequence[Firing], earliest: Epoch) -> Iterator[list[Firing]]:
    """Yield the firings with one burn moved, where that clears every region at no cost. The least change is first."""
    joint, found = model.joint, []
    alone = (each[0] for each in firings(joint.planned) if len(each) == 1 and each[0].start >= earliest)
    movable = (each for each in alone if any(each is firing.burn for firing in routine))
    for burn in list(movable)[:_MOST_BURNS]:
        firing = next(each for each in routine if each.burn is burn)
        if best := _best_shift(model, firing):
            found.append((*best, firing))
    for _, moved, size, firing in sorted(found, key=lambda each: each[0]):
        others = [frozen(each, 0.0 if each is firing else 1.0) for each in routine]
        yield [*others, Firing(moved, 0.0, size, size)]


def _best_shift(model: LinearModel, firing: Firing) -> tuple[float, Burn, float] | None:
    """Return the score of the best new time for one burn, the burn at that time, and its size."""
    joint, burn, count = model.joint, firing.burn, model.count
    problem, revolution_s, at_s = joint.problem, joint.conditions.period_s, burn.start - joint.problem.epoch
    others = [each for each in joint.planned if each is not burn]
    spans_s = free_spans_s(problem, others) - [0.0, burn.duration_s]
    if not len(spans_s := spans_s[spans_s[:, 0] <= spans_s[:, 1]]):
        return None
    steps = np.arange(*np.round((spans_s[[0, -1], [0, 1]] - at_s) * _STEPS_A_REVOLUTION / revolution_s + [0, 1]))
    starts_s, whole = at_s + steps * revolution_s / _STEPS_A_REVOLUTION, steps % _STEPS_A_REVOLUTION == 0
    starts_s[whole] = _at_same_phase(model, burn, starts_s[whole])
    usable = ((spans_s[:, :1] <= starts_s) & (starts_s <= spans_s[:, 1:])).any(axis=0) & (steps != 0)
    if not usable.any():
        return None
    starts_s, steps, whole = starts_s[usable], steps[usable], whole[usable]
    old, new = model.effects([burn]), model.effects([burn], starts_s)
    # Each condition bounds the size from one side. Only those with a real price count.
    real = joint.conditions.real
    rows = real.any(axis=1)
    room = (model.limits + joint.conditions.widths * ~real[:, 0])[rows, None] + old[:count][rows] + 1e-9
    gains = new[:count][rows]
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.where(gains > 0, room / gains, np.where((gains == 0) & (room < 0), -np.inf, np.inf)).min(axis=0)
        least = np.where(gains < 0, room / gains, -np.inf).max(axis=0)
    credited = firing.least < firing.most and old[count, 0] > 0.99 * problem.actuator.spent_m_s([burn])
    resizable = credited and not problem.actuator.quantum_m_s
    sizes = np.clip(most, _LEAST_SIZE, 1.0) if resizable else np.ones(len(starts_s))
    fits = (least <= sizes) & (sizes <= most) & _clears(model, old, sizes * new, burn)
    scores = np.abs(steps) / _STEPS_A_REVOLUTION + _PHASE_SCORE * ~whole + _SIZE_SCORE * (1 - sizes)
    for row in np.flatnonzero(fits)[np.argsort(scores[fits])].tolist():
        moved = replace(burn, start=problem.epoch + float(starts_s[row]))
        size = float(sizes[row])
        if Firing(moved, 0.0).allowed(size, problem)[0] == size and most_size(moved, others, problem) >= 1:
            return float(scores[row]), moved, size
    return None


def _at_same_phase(model: LinearModel, burn: Burn, starts_s: Array) -> Array:
    """Adjust times that are whole revolutions away, so that the burn changes the eccentricity as it did."""
    conditions, joint = model.joint.conditions, model.joint
    block = [
        conditions.measures._replace(
            rows=conditions.periodic, until_s=np.full(len(conditions.periodic), np.inf), averaged_s=0.0
        )
    ]
    wanted, reach_s = joint.effects(block, [burn]), conditions.period_s / 8
    for _ in range(3 * bool(len(starts_s))):
        here, next_ = (joint.effects(block, [burn], starts_s + each) for each in (0.0, _NUDGE_S))
        slopes = (next_ - here) / _NUDGE_S
        steps_s = ((wanted - here) * slopes).sum(axis=0) / np.maximum((slopes**2).sum(axis=0), 1e-30)
        starts_s = starts_s + np.clip(steps_s, -reach_s, reach_s)
    return starts_s


def _clears(model: LinearModel, old: Array, new: Array, burn: Burn) -> Mask:
    """Tell which effects (rows, n), in place of the old one, land outside every region."""
    craft, lacking = model.joint.problem.spacecraft, model.joint.lacking_share
    error = (
        craft.thruster.magnitude_error
        if craft and craft.thruster
        else craft.drag.density_error
        if craft and craft.drag
        else 0.0
    )
    clear = np.ones(new.shape[1], dtype=np.bool_)
    for index, (region, place) in enumerate(zip(model.regions.values(), model.places, strict=True)):
        points = region.start[:, None] + new[place] - old[place]
        lengths = np.maximum(np.linalg.norm(points, axis=0), 1e-12)
        added = np.maximum(
            ((new[place] * points).sum(axis=0) / lengths) ** 2 - (old[place].T @ points)[0] ** 2 / lengths**2, 0
        )
        clear &= lengths**2 > region.size**2 + (_SIGMAS * error) ** 2 * added
        if model.acted_on[index]:
            weak = points - lacking * (model.routine[place, None] + new[place] - old[place])
            clear &= (weak * points).sum(axis=0) > 0
    return clear
