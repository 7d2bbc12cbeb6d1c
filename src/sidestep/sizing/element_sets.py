"""Trial burns for a catalogued satellite, against the rest of its catalogue.

SGP4 is imported on use, so that the other studies start without it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import caution
from sidestep.model.objects.catalog import Catalog
from sidestep.model.progress import Progress
from sidestep.model.times import Time, as_epoch
from sidestep.model.wording import count_text, object_label
from sidestep.orbits.arrays import Vector3
from sidestep.orbits.dynamics import ZonalName
from sidestep.orbits.time import Epoch
from sidestep.sizing.orbit import Orbit
from sidestep.sizing.trials import HALF_AXES_M, TrialBurns, trial_burns


def _neighbours(catalog: Catalog, primary: int, start: Epoch) -> tuple[dict[str, Orbit], list[int]]:
    """Return the other objects' osculating orbits by name, and the numbers of objects that SGP4 cannot place."""
    from sidestep.orbits.sgp4.bounds import lifetimes
    from sidestep.orbits.sgp4.model import build_models
    from sidestep.orbits.sgp4.propagator import teme_states
    from sidestep.screening.objects.states import inertial_from_teme

    models = build_models(catalog.elements, start.utc_s)
    life, states = lifetimes(models, 0.0), teme_states(models, np.zeros(1))
    states[(life.since_s > 0) | (life.until_s < 0)] = np.nan
    inertial = inertial_from_teme(states.reshape(1, -1, 6), np.array([start.tai_s]))[0]
    orbits, unusable = {}, []
    for number, name, state_m in zip(catalog.ids.tolist(), catalog.names, inertial, strict=True):
        if number != primary:
            try:
                orbits[object_label(name, str(number))] = Orbit.from_state(state_m)
            except InputError:
                unusable.append(number)
    return orbits, unusable


def trial_burns_in_catalog(
    catalog: Catalog,
    primary: int,
    delta_vs_m_s: Sequence[float],
    anomalies_deg: Sequence[float],
    *,
    start: Time | None = None,
    half_axes_m: Vector3 = HALF_AXES_M,
    span_s: float | None = None,
    dynamics: ZonalName = "j2",
    progress: Progress | None = None,
) -> TrialBurns:
    """Run `trial_burns` from every object's SGP4 state at `start` (by default, the primary's element epoch)."""
    from sidestep.screening.objects.states import catalog_states

    own = Epoch.from_utc_s(float(catalog.epochs_utc_s[catalog.row(primary)]))
    start = own if start is None else as_epoch(start, "start")
    catalog = catalog.at(start.utc_s)
    orbit = Orbit.from_state(catalog_states(catalog, primary, start.tai_s)[0])
    neighbours, unusable = _neighbours(catalog, primary, start)
    table = trial_burns(
        orbit,
        delta_vs_m_s,
        anomalies_deg,
        neighbours,
        half_axes_m=half_axes_m,
        span_s=span_s,
        dynamics=dynamics,
        progress=progress,
    )
    rough = f"States are from element sets at {start} and are propagated without drag, so expect errors of kilometres."
    warnings = [caution("preliminary", rough), *catalog.warnings, *(f"Skipped {each}" for each in catalog.skipped)]
    if unusable:
        numbers = ", ".join(map(str, unusable[:10])) + (" and others" if len(unusable) > 10 else "")
        text = f"Left out {count_text(len(unusable), 'object')} with no usable orbit at the start: {numbers}."
        warnings.append(caution("unusable-elements", text))
    return replace(table, warnings=(*warnings, *table.warnings))
