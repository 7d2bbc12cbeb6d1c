"""From a program's solution to few firings that the engine can fly."""

from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.orbits.arrays import Array, vector3
from sidestep.planning.joint.firings import Firing, free_spans_s, frozen, most_size
from sidestep.planning.joint.program import Answer, Program

_MOST_ADDED = 200
_TRACE_M_S = 1e-7
_STRAIGHT = 0.9998  # A burn within a degree of the track is flown along it.
_ROOM = 1.25  # A new firing keeps room to grow by this factor, beside later ones.
_FEWER_SHARE, _FEWER_M_S = 0.004, 1e-6  # The rise in cost that is accepted, in all, for fewer changes.
_MOST_TRIED, _MOST_TURNS, _WORTH_TURNING = 8, 10, 5e-4


def laid_out(program: Program, found: Answer) -> Answer:
    """Turn the effort at the nodes into firings, the largest first. The rest is solved for again after each."""
    for _ in range(_MOST_ADDED):
        if not found.feasible or np.abs(found.pushes_m_s).max(initial=0.0) < _TRACE_M_S:
            break
        _add_firing(program, found.pushes_m_s)
        found = program.settled(program.points(found))
    program.open[:] = False
    program.firings = _with_all_room(program)
    return _fewer_changes(program, _aimed(program, program.settled(program.points(found))))


def _aimed(program: Program, found: Answer) -> Answer:
    """Turn the new firings to their best directions. Each gains copies along its primer vector, which are summed."""
    before, fanned = program.firings, found
    turning = [k for k, each in enumerate(before) if not each.planned and found.sizes[k] > 0]
    if len(program.actuator.basis) < 3 or found.free or not turning:
        return found
    for _ in range(_MOST_TURNS):
        program.firings = [*program.firings, *(_turned(program, before[k], fanned) for k in turning)]
        last_m_s, fanned = fanned.cost_m_s, program.settled(program.points(fanned))
        if fanned.cost_m_s > last_m_s * (1 - _WORTH_TURNING) and len(program.firings) > len(before) + 3 * len(turning):
            break
    pushes = fanned.sizes[:, None] * [each.burn.delta_v_rtn_m_s for each in program.firings]
    program.firings = list(before)
    for place, k in enumerate(turning):
        push, burn = pushes[k] + pushes[len(before) + place :: len(turning)].sum(axis=0), before[k].burn
        if push.any():
            program.firings[k] = replace(before[k], burn=_along(burn, push))
    if (better := program.settled(program.points(fanned))).cost_m_s < found.cost_m_s * (1 - _WORTH_TURNING):
        return better
    program.firings = before
    return found


def _turned(program: Program, firing: Firing, found: Answer) -> Firing:
    axes = [replace(firing.burn, delta_v_rtn_m_s=vector3(each)) for each in np.eye(3)]
    primer = found.weights @ program.model.effects(axes)
    return replace(firing, burn=_along(firing.burn, primer)) if primer.any() else firing


def _along(burn: Burn, direction: Array) -> Burn:
    return replace(burn, delta_v_rtn_m_s=vector3(burn.delta_v_m_s * direction / np.linalg.norm(direction)))


def _add_firing(program: Program, pushes_m_s: Array) -> None:
    grid, problem, actuator = program.grid, program.model.joint.problem, program.actuator
    assert grid
    efforts = np.linalg.norm(pushes_m_s, axis=0)
    first = last = peak = int(efforts.argmax())

    def joins(node: int) -> bool:
        alike = (
            0 <= node < len(efforts) and pushes_m_s[:, node] @ pushes_m_s[:, peak] > 0.7 * efforts[node] * efforts[peak]
        )
        return bool(alike and efforts[node] > _TRACE_M_S and grid.span_of[node] == grid.span_of[peak])

    while joins(first - 1):
        first -= 1
    while joins(last + 1) and efforts[first : last + 1].sum() < actuator.most_effort_m_s:
        last += 1
    run = slice(first, last + 1)
    push = pushes_m_s[:, run].sum(axis=1)
    direction = push / np.linalg.norm(push) @ actuator.basis
    direction = (
        np.array([0.0, np.sign(direction[1]), 0.0]) if len(push) == 3 and abs(direction[1]) > _STRAIGHT else direction
    )
    centre_s = float(efforts[run] @ grid.times_s[run] / efforts[run].sum())
    others = [each.burn.resized(each.most if not each.planned else 1.0) for each in program.firings if each.most]
    spans_s = free_spans_s(problem, others)
    program.open[run] = False
    if not len(spans_s):
        return
    first_s, last_s = spans_s[np.abs(np.clip(centre_s, *spans_s.T) - centre_s).argmin()]
    effort_m_s = float(np.linalg.norm(push)) / (actuator.reverse if push[0] < 0 else 1.0)
    most_m_s = min(actuator.most_effort_m_s, float(actuator.capacity_m_s(np.array([last_s - first_s]))[0]))
    effort_m_s = min(max(effort_m_s, actuator.least_effort_m_s), most_m_s)
    length_s = effort_m_s / actuator.acceleration_m_s2
    start_s = max(min(centre_s - length_s / 2, last_s - _ROOM * length_s), first_s)
    table = actuator.table(np.array([start_s]), np.array([length_s]), direction[None], np.array([effort_m_s]))
    (burn,) = actuator.actions(table, problem.epoch)
    cell_s = float(grid.cells_s[1, peak] - grid.cells_s[0, peak])
    most = min(most_size(burn, others, problem), max(_ROOM, cell_s / 4 / length_s) if length_s else np.inf)
    added = Firing(burn, 0.0, most=max(most, 1.0))
    # A routine burn may no longer grow into the new one's rest.
    program.firings = [
        replace(each, most=max(min(each.most, most_size(each.burn, [burn], problem)), 1.0))
        if each.most > 1 and each.planned
        else each
        for each in program.firings
    ] + [added]
    end_s = start_s + added.most * length_s
    program.open &= (grid.times_s < start_s - actuator.gap_s) | (grid.times_s > end_s + actuator.gap_s)


def _with_all_room(program: Program) -> list[Firing]:
    """Let each new firing grow until the next one's rest, now that no other will be added."""
    burns, problem = [each.burn for each in program.firings if each.most], program.model.joint.problem
    return [
        each if each.planned else replace(each, most=max(each.most, most_size(each.burn, burns, problem)))
        for each in program.firings
    ]


def _fewer_changes(program: Program, found: Answer) -> Answer:
    """Undo the smallest changes, while the others can make up for them at almost no cost."""
    most_m_s, tried = _flown_m_s(program, found) * (1 + _FEWER_SHARE) + _FEWER_M_S, set[int]()
    while found.feasible and len(tried) < _MOST_TRIED:
        spent = [program.actuator.spent_m_s([each.burn]) for each in program.firings]
        changes_m_s = np.abs(found.sizes - [each.planned for each in program.firings]) * spent
        changed = [k for k in np.argsort(changes_m_s).tolist() if changes_m_s[k] > _TRACE_M_S]
        if len(changed) < 2 or (index := next((k for k in changed if k not in tried), None)) is None:
            break
        tried.add(index)
        before = list(program.firings)
        program.firings = [
            each if k in changed and k != index else frozen(each, each.planned) for k, each in enumerate(before)
        ]
        fewer = _aimed(program, program.settled(program.points(found)))
        if fewer.feasible and _flown_m_s(program, fewer) <= most_m_s:
            found = fewer
            before = [
                new if k in changed else old for k, (old, new) in enumerate(zip(before, program.firings, strict=True))
            ]
        program.firings = before
    return found


def _flown_m_s(program: Program, found: Answer) -> float:
    flown = flyable(program, found)
    return flown.real_m_s if flown.feasible else np.inf


def flyable(program: Program, found: Answer) -> Answer:
    """Give each firing a size that the engine can fly, one at a time, by the cheaper of the two nearest."""
    problem, given = program.model.joint.problem, list(program.firings)
    while found.feasible:
        nearest = [
            each.allowed(size, problem) for each, size in zip(program.firings, found.sizes.tolist(), strict=True)
        ]
        if (index := next((k for k, (low, high) in enumerate(nearest) if low != high), None)) is None:
            found = found._replace(sizes=np.array([low for low, _ in nearest]))
            break
        firing, (low, high), tries = program.firings[index], nearest[index], []
        for each in (replace(firing, most=low), replace(firing, least=high)):
            if each.least <= each.most:
                program.firings[index] = each
                tries.append((program.settled(program.points(found)), each))
        if not tries:
            found = found._replace(feasible=False)
            break
        found, program.firings[index] = min(tries, key=lambda pair: pair[0].cost_m_s)
    program.firings = given
    return found
