"""What a plan does to the satellite's station, in the full forces, beside the station's own plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.advisory import Advisory, danger
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.plan import BandOutcome
from sidestep.model.wording import duration_text, offset_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.joint.routine import Routine
from sidestep.planning.station.bands import Band
from sidestep.planning.station.sequence import ManoeuvreSequence
from sidestep.trajectory.mean_elements import MeanElements

_RECOVERY_S = 10 * DAY_S  # How long a satellite that is outside at the horizon is followed back in.


def band_outcomes(
    routine: Routine, burns: Sequence[Burn], free_from: Epoch, *, resuming: bool = False
) -> tuple[BandOutcome, ...]:
    """Propagate these burns in place of the routine's.

    Station-keeping goes on from `free_from` if that is asked for, or if the burns end outside a band.
    """
    made = routine.station
    assert made
    request, epoch = made.request, made.request.estimate.epoch
    orbit = made.orbit.exchanging(routine.planned, burns)
    own, new = (each.mean_elements(0.0, routine.stop - epoch) for each in (made.orbit, orbit))
    found = tuple(_outcome(band, new, own) for band in made.bands)
    if resuming or any(abs(each.offsets[-1]) > each.tolerance >= abs(each.own_offsets[-1]) for each in found):
        stop = routine.stop + _RECOVERY_S
        later = replace(request, fixed=orbit.actions, standing=(), earliest=max(free_from, request.earliest), stop=stop)
        new = ManoeuvreSequence(later).orbit.mean_elements(0.0, stop - epoch)
        found = tuple(_outcome(band, new, own) for band in made.bands)
    return found


def _outcome(band: Band, new: MeanElements, own: MeanElements) -> BandOutcome:
    offsets, own_offsets = (band.offsets_m(each) / band.unit_m for each in (new, own))
    beside = np.interp(new.tai_s, own.tai_s, own_offsets)
    steps_s, beyond, own_beyond = (
        np.gradient(new.tai_s),
        np.abs(offsets) - band.tolerance,
        np.abs(beside) - band.tolerance,
    )
    outside_s = float(steps_s @ (beyond > 0) - steps_s @ (own_beyond > 0))
    if beyond[-1] > 0 and own_beyond[0] > own_beyond[-1] > 0:  # It is on its way, and will arrive so much later.
        outside_s += (beyond[-1] - own_beyond[-1]) / (own_beyond[0] - own_beyond[-1]) * float(np.ptp(new.tai_s))
    left = (beyond > 0) & np.logical_or.accumulate(beyond <= 0)
    return BandOutcome(
        name=band.name,
        unit=band.unit,
        tolerance=band.tolerance,
        start=Epoch(float(new.tai_s[0])),
        times_s=tuple(np.round(new.tai_s - new.tai_s[0], 1).tolist()),
        offsets=tuple(np.round(offsets, 6).tolist()),
        own_offsets=tuple(np.round(beside[new.tai_s < own.tai_s[-1] + steps_s / 2], 6).tolist()),
        time_outside_s=max(float(outside_s), 0.0),
        leaves=Epoch(float(new.tai_s[left][0])) if left.any() else None,
        beyond=float(beyond[left].max(initial=0.0)),
    )


def band_warnings(bands: Sequence[BandOutcome]) -> Iterator[Advisory]:
    """Say how far and how long a plan leaves each band."""
    for each in (each for each in bands if each.leaves):
        assert each.leaves
        later = np.array(each.times_s) >= each.leaves - each.start - 1.0
        outside = later & (np.abs(each.offsets) > each.tolerance)
        length = "more than " * bool(outside[-1]) + duration_text(float(np.gradient(each.times_s) @ outside))
        text, far = (
            f"The {each.name.lower()} leaves its band at {each.leaves.iso(0)}",
            offset_text(each.beyond, each.unit),
        )
        yield danger("leaves-station", f"{text}, by up to {far} and for {length}. Safety comes before the station.")
