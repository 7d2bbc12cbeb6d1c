"""Reading the manoeuvres of an orbit parameter message (OPM) as burns."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.formats.ephemerides.odm import read_opm
from sidestep.formats.text import states
from sidestep.formats.text.decoding import Text
from sidestep.formats.text.record import Entry, Record, split_before
from sidestep.formats.text.syntax import entries_of, layout_of, wrong_kind
from sidestep.model.advisory import advisory, caution
from sidestep.model.manoeuvres.burn import OVERLAP_S, Burn
from sidestep.model.manoeuvres.ledger import among
from sidestep.model.manoeuvres.plausibility import UNITS_FIX, contradiction
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array, vector3
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.frames import rotation_from_inertial, rtn_axes, rtn_from_tnw
from sidestep.orbits.time import Epoch

MAX_BURNS = 1000
_MAX_DELTA_V_M_S = 2e4
_MAX_SPAN_S = 31 * DAY_S
_LONG_RAD = 0.35  # Over this arc, a fixed direction and one on RTN axes differ by 10 degrees either way.
REPLACES = "This replaces the burn at "
"""The start of a comment in the OPM of a joint plan. A time follows."""
_REPLACES = re.compile(REPLACES + r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)")
_PARTS = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")


class StationBasis(NamedTuple):
    """What a station-keeping plan was made from."""

    epoch: Epoch
    """The end of the orbit data."""
    known: tuple[Burn, ...]
    """Every burn that it allows for."""
    dodges: tuple[Burn, ...]
    """The avoidance and return burns that it lists."""


class OwnBurns(NamedTuple):
    """Routine burns, in order of time: the operator's own, or those of a `station` plan. No dodge replaces them."""

    burns: tuple[Burn, ...]
    names: tuple[str, ...] = ()
    """The identifiers and names that the file gives for the satellite."""
    propellant_kg: tuple[float | None, ...] = ()
    """The propellant that each burn uses; None where the file gives zero or nothing."""
    mass_kg: float | None = None
    orbit: Ephemeris | None = None
    """The file's one state."""
    warnings: tuple[str, ...] = ()
    station: StationBasis | None = None
    withdrawn: tuple[Epoch, ...] = ()
    """The starts of the burns that the OPM of a joint plan says it replaces."""

    def withdraws(self, burn: Burn) -> bool:
        """Tell whether the file takes the place of a burn."""
        return any(abs(burn.start - each) <= 1.0 for each in self.withdrawn) and not among(burn, self.burns)

    @classmethod
    def of(cls, burns: Iterable[Burn]) -> "OwnBurns":
        return cls(tuple(replace(burn, purpose="station-keeping") for burn in sorted(burns, key=lambda b: b.start)))


def is_opm(text: Text) -> bool:
    return layout_of(text).kind == "OPM"


def opm_burns_of(text: Text) -> OwnBurns:
    """Read an OPM's burns. A delta-v on other axes is rotated to the RTN axes at the middle of its burn."""
    layout = layout_of(text)
    if layout.kind != "OPM" or layout.syntax not in ("kvn", "xml"):
        raise wrong_kind(text, layout, "OPM", "Give an OPM with a block from MAN_EPOCH_IGNITION for each burn")
    orbit = read_opm(text, layout)
    entries = list(entries_of(text, layout))
    _require_whole(entries, text)
    head, *groups = split_before(entries, ("MAN_EPOCH_IGNITION",), text.source)
    if not 0 < len(groups) <= MAX_BURNS:
        raise text.error(f"the OPM lists {len(groups):,} manoeuvres, not 1 to {MAX_BURNS:,}", fix="Check the file")
    keys = Record(text.source).extend(head)
    if stray := next((key for key in keys.entries if key.startswith("MAN_")), None):
        raise keys.error(stray, "comes before any MAN_EPOCH_IGNITION")
    scale = states.time_scale_of(keys)
    records = [Record(text.source, f"manoeuvre from line {group[0][2]}").extend(group) for group in groups]
    records.sort(key=lambda record: record.time("MAN_EPOCH_IGNITION", scale))
    warnings = [each for each in orbit.warnings if advisory(each).code != "manoeuvres-not-applied"]
    burns: list[Burn] = []
    for record in records:
        start, duration_s = _span(record, scale, burns)
        parts = _parts_rtn(record, start, duration_s, orbit, burns, warnings)
        burns.append(Burn(start=start, duration_s=duration_s, delta_v_rtn_m_s=vector3(parts)))
    used_kg = [abs(each.number("MAN_DELTA_MASS", "kg")) if each.has("MAN_DELTA_MASS") else 0.0 for each in records]
    mass_kg = max(keys.number("MASS", "kg"), 0.0) or None if keys.has("MASS") else None
    for burn, own_kg in zip(burns, used_kg, strict=True):
        if problem := contradiction(burn, mass_kg, own_kg):
            raise text.error(problem, fix=UNITS_FIX)
    return OwnBurns.of(burns)._replace(
        names=tuple(filter(None, (orbit.id, orbit.name, orbit.international_designator))),
        propellant_kg=tuple(each or None for each in used_kg),
        mass_kg=mass_kg,
        orbit=orbit,
        withdrawn=tuple(map(Epoch.parse, _REPLACES.findall(text.content)[:MAX_BURNS])),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _require_whole(entries: list[Entry], text: Text) -> None:
    """Refuse KVN that stops within a delta-v, without a line end, unless that value is as long as another."""
    key, value, line = entries[-1]
    lengths = {len(other.lstrip("+-")) for name, other, _ in entries[:-1] if name in _PARTS}
    if key in _PARTS and text.content.endswith(value) and value[-1:] != "]" and len(value.lstrip("+-")) not in lengths:
        fix = "Fetch it again. If it is whole, end its last line"
        raise text.error(f"the file ends within {key}, so it may be cut short", line, fix)


def _span(record: Record, scale: str, earlier: list[Burn]) -> tuple[Epoch, float]:
    start, duration_s = record.time("MAN_EPOCH_IGNITION", scale), record.number("MAN_DURATION", "s")
    if not 0 <= duration_s <= _MAX_SPAN_S:
        raise record.error("MAN_DURATION", f"is {duration_s:g} s, not from zero to {_MAX_SPAN_S / DAY_S:g} days")
    if earlier and start < earlier[-1].end - OVERLAP_S:
        raise record.error("MAN_EPOCH_IGNITION", "lies within the burn before it")
    return start, duration_s


def _parts_rtn(
    record: Record, start: Epoch, duration_s: float, orbit: Ephemeris, earlier: list[Burn], warnings: list[str]
) -> ArrayLike:
    parts = [1e3 * record.number(key, "km/s") for key in _PARTS]
    if max(map(abs, parts)) > _MAX_DELTA_V_M_S:
        raise record.error(_PARTS[0], "or another component is beyond any engine", "Without a label they are km/s")
    rotating = record.word("MAN_REF_FRAME").endswith("RSW_ROTATING")
    axes = "RTN" if rotating else states.axes_of(record, "MAN_REF_FRAME", "")
    if axes == "RTN":
        return parts
    middle = start + duration_s / 2
    if abs(middle - orbit.start) > _MAX_SPAN_S:
        raise record.error("MAN_REF_FRAME", "is not RTN, and the burn is too far from the state's epoch to convert it")
    state = _state_at(middle, orbit, earlier)
    if not np.isfinite(state).all():
        raise record.error("MAN_EPOCH_IGNITION", "is a time to which the state cannot be propagated")
    if axes == "TNW":
        return np.asarray(rtn_from_tnw(state[None])[0] @ parts)
    if duration_s * np.linalg.norm(state[3:]) / np.linalg.norm(state[:3]) > _LONG_RAD:
        text = f"The long burn at {start} is given on {axes} axes, but is taken to turn with the orbit."
        warnings.append(caution("burn-axes", text))
    inertial = rotation_from_inertial(axes, middle.tai_s).T @ parts
    return np.asarray(rtn_axes(state) @ inertial)


def _state_at(epoch: Epoch, orbit: Ephemeris, burns: list[Burn]) -> Array:
    """Propagate the OPM's state to a time, through the burns after its epoch. J2 and impulses suffice for its axes."""
    from sidestep.orbits.coasting import FINE_RAD, coasted

    state, now = orbit.segments[0].states_m[0].copy(), orbit.start
    stops = [(burn.start + burn.duration_s / 2, burn.delta_v_rtn_m_s) for burn in burns if burn.start >= orbit.start]
    with np.errstate(all="ignore"):
        for time, change in [*stops, (epoch, (0.0, 0.0, 0.0))]:
            parts = int(abs(time - now) // 2e4) + 1
            for _ in range(parts):
                state = coasted(state, np.array([(time - now) / parts]), 2 * FINE_RAD)[0]
            state[3:] += rtn_axes(state).T @ change
            now = time
    return np.asarray(state)
