"""A plan's trajectory as providers ask for it: a week or two long, with a covariance at every state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.export.undisturbed import Undisturbed, undisturbed
from sidestep.formats.ephemerides import providers
from sidestep.model.advisory import caution, note
from sidestep.model.manoeuvres.plan import Burn, Plan, firings
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.model.wording import distance_text, duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.forces.path import DecayError
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.planning.trades.trajectory import displacement_of, require_cover
from sidestep.trajectory.burn_table import action_table
from sidestep.trajectory.covariance.uncertainty import execution_rtn

_LEAD_IN_S = 600.0
_JUST_BEFORE_S = 1e-6  # A segment that ends at an impulse holds the state just before it.
_BEFORE_DECAY_S = 6 * 3600.0


class PlanTrajectory(NamedTuple):
    ephemeris: Ephemeris
    """Its warnings are about the reference."""
    reference: str
    """What the burns' displacement was added to, in words."""
    limits: tuple[str, ...]
    """How wrong it may be, and why it is short if it is."""


def all_burns(plan: Plan) -> list[Burn]:
    return sorted([*plan.burns, *plan.fixed_burns], key=lambda burn: burn.start)


def plan_trajectory(
    plan: Plan, *, start: Epoch | None = None, catalog: Catalog | None = None, ephemeris: Ephemeris | None = None
) -> PlanTrajectory:
    """From `start`, or the opening of the plan's window; to a day after the last TCA or burn at the least."""
    base = undisturbed(plan, catalog, ephemeris)
    if plan.actions and ephemeris:
        require_cover(ephemeris, plan.actions[0].start, max(plan.actions[-1].end, plan.given[0].before.tca))
    moments = [
        *(each.before.tca for each in plan.given),
        *(edge for burn in plan.actions for edge in (burn.start, burn.end)),
    ]
    needed = max(max(moments) + DAY_S, plan.rescreening.stop if plan.rescreening else plan.latest)
    # Ten minutes' lead-in, and a whole minute, as providers' file names and steps have it.
    first = min(min(moments) - _LEAD_IN_S, max(start or plan.earliest, needed - providers.LONGEST_S + 60.0))
    first = max(Epoch(first.tai_s - first.utc_s % 60), base.start)
    state_m = plan.conjunctions[0].before.primary.state_m
    step_s, limits = providers.step_s(state_m), list[str]()
    stop = first + step_s * math.ceil(max(providers.span_s(state_m), needed - first) / step_s)
    while True:
        try:
            path = _flown(plan, base, first, stop)
            return PlanTrajectory(path, base.name, (_how_wrong(path, base), *limits))
        except DecayError as error:
            if not max(moments) < error.epoch <= stop + _BEFORE_DECAY_S or stop <= max(moments) + step_s:
                raise
            stop = max(min(error.epoch, stop) - _BEFORE_DECAY_S, max(moments) + step_s)
            limits = [
                caution("decay", f"The orbit decays at about {error.epoch.iso(0)}: the trajectory ends before that.")
            ]


def _flown(plan: Plan, base: Undisturbed, start: Epoch, stop: Epoch) -> Ephemeris:
    """A segment for each coast and each firing, so that nobody interpolates across a change of thrust."""
    message, burns, craft, forces = plan.conjunctions[0].before, all_burns(plan), plan.spacecraft, plan.forces
    ours, tca = message.primary, message.tca
    edges = [
        edge for firing in (*firings(plan.displaced_by), *firings(burns)) for edge in (firing[0].start, firing[-1].end)
    ]
    marks = [each.before.tca for each in plan.conjunctions]
    times = providers.sample_times(start, stop, ours.state_m, [*edges, *base.edges], marks)
    tai_s, ends = np.concatenate(times), np.cumsum([len(each) for each in times])
    sided_s = tai_s.copy()
    sided_s[ends - 1] -= _JUST_BEFORE_S
    states = base.states(sided_s)
    states[:, :3] += states[:, 3:] * (tai_s - sided_s)[:, None]
    moved = displacement_of(plan, sided_s)
    if not base.from_message:  # Its path drifts from the message's, and its axes with it.
        turn = np.swapaxes(rtn_axes(forces.coast(ours.state_m, 0.0, tai_s - tca.tai_s)), 1, 2) @ rtn_axes(states)
        moved = (moved.reshape(-1, 2, 3) @ turn).reshape(-1, 6)
    arcs = action_table(plan.drag_arcs, tca, craft).arcs
    covariances = base.covariances(tai_s) + execution_rtn(forces, ours.state_m, tca, sided_s, burns, craft, arcs)
    parts = zip(times, np.split(states + moved, ends[:-1]), np.split(covariances, ends[:-1]), strict=True)
    segments = tuple(_segment(*part) for part in parts)
    return Ephemeris(segments=segments, id=ours.id, name=ours.name, warnings=base.warnings)


def _segment(tai_s: Array, states_m: Array, covariances: Array) -> Segment:
    bare = Segment(tai_s=tai_s, states_m=states_m, start=Epoch(float(tai_s[0])), stop=Epoch(float(tai_s[-1])))
    return replace(bare, covariance_tai_s=tai_s, covariances_rtn_m2=covariances)


def _how_wrong(path: Ephemeris, base: Undisturbed) -> str:
    tai_s = np.concatenate([each.tai_s for each in path.segments])
    matrices = np.concatenate(
        [each.covariances_rtn_m2 for each in path.segments if each.covariances_rtn_m2 is not None]
    )
    sigmas_m = np.sqrt(np.einsum("nii->n", matrices[:, :3, :3]))
    soon, late = (distance_text(float(f"{each.max():.2g}")) for each in (sigmas_m[tai_s <= tai_s[0] + DAY_S], sigmas_m))
    text = (
        f"The trajectory rests on {base.name}. It may be wrong by {soon} within its first day and by {late} within "
        f"{duration_text(path.stop - path.start)} (one sigma), as its covariances say."
    )
    if base.operators:
        return note("trajectory-error", text)
    return caution("trajectory-error", f"{text} `sidestep predict` does better, from your own orbit data.")
