"""Deciding whether two sources describe one object. Labels alone never settle it: the positions must agree too."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import designator, distance_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.coasting import FINE_RAD, circular_rates, coasted
from sidestep.orbits.constants import DAY_S, MU_M3_S2
from sidestep.orbits.frames import cross

COPY_M = 5.0
"""Paths this close are copies of one trajectory: two separate spacecraft cannot stay so near."""
NEAR_M = 25e3
"""How far two fresh predictions of one object in low orbit may differ, element sets included."""
MANOEUVRE_AGE_S = 7 * DAY_S
"""An unknown manoeuvre is allowed for as this much extra age of a prediction."""
_DRIFT_M = 100e3, 50e3  # In-track drift per day and per day squared: drag near 350 km, or a 0.4 m/s burn.
_LOW_ORBIT_M = 7e6
_MOST_COAST_S = DAY_S
_MOST_LEAD_S = 3 * DAY_S
_STAND_IN = re.compile(
    r"unknown|none|na|tb[ad]|default(?:sc)?|test|0|99999|999999999|(?:sat|satellite|spacecraft|sc|object|)(?:id|name|)"
    r"|(?:satellite|spacecraft)1"
)


def _words(label: str) -> tuple[str, ...]:
    """Split a label into lower-case words and numbers. A placeholder such as "UNKNOWN" gives none."""
    words = tuple(word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", label.casefold()))
    return () if _STAND_IN.fullmatch("".join(words)) else words


class Labels(NamedTuple):
    """An object's number, designator, other identifier and name, normalised for comparison. Any may be empty."""

    number: str
    designator: str
    tag: tuple[str, ...]
    """An identifier that is neither a catalogue number nor a designator."""
    name: tuple[str, ...]

    @classmethod
    def of(cls, own_id: str, name: str, international: str = "") -> "Labels":
        number = own_id.lstrip("0") if own_id.isascii() and own_id.isdigit() and _words(own_id) else ""
        tag = () if number or designator(own_id) else _words(own_id)
        return cls(number, designator(international) or designator(own_id), tag, _words(name))

    @classmethod
    def of_ephemeris(cls, ephemeris: Ephemeris) -> "Labels":
        """Return an ephemeris's labels, ignoring a name that was only taken from its file, such as day1.e."""
        from_file = not ephemeris.id and ephemeris.name == PurePath(ephemeris.file.removesuffix(".gz")).stem
        return cls.of(ephemeris.id, "" if from_file else ephemeris.name, ephemeris.international_designator)

    def names_agree(self, other: "Labels") -> bool:
        """Tell whether two names can be one object's: ISS and ISS (ZARYA), but not STARLINK-1 and STARLINK-12."""
        short, long = sorted((self.name, other.name), key=len)
        return bool(short) and (long[: len(short)] == short or "".join(short) == "".join(long))

    def share_identifier(self, other: "Labels") -> bool:
        return any(mine and mine == theirs for mine, theirs in zip(self[:3], other[:3], strict=True))

    def contradict(self, other: "Labels") -> bool:
        differ = any(mine and theirs and mine != theirs for mine, theirs in zip(self[:3], other[:3], strict=True))
        return differ or bool(self.name and other.name and not self.names_agree(other))


def state_near(ephemeris: Ephemeris, tai_s: float) -> Array:
    """Propagate the nearest tabulated state to a time. Good to metres inside the span, and kilometres a day outside."""
    segment = min(ephemeris.segments, key=lambda each: max(each.start.tai_s - tai_s, tai_s - each.stop.tai_s))
    first = max(int(np.searchsorted(segment.tai_s, tai_s)) - 1, 0)
    row = first + int(np.abs(segment.tai_s[first : first + 2] - tai_s).argmin())
    span_s = tai_s - segment.tai_s[row]
    return np.asarray(coasted(segment.states_m[row], np.array([span_s]), FINE_RAD * (1 + abs(span_s) / 2e4))[0])


def separation_m(one: Array, other: Array) -> Array:
    """Return the larger of the position difference and the velocity difference times the time per radian of orbit."""
    gaps = np.linalg.norm((other - one).reshape(*np.broadcast_shapes(one.shape, other.shape)[:-1], 2, 3), axis=-1)
    return np.asarray(np.maximum(gaps[..., 0], gaps[..., 1] / circular_rates(one[..., :3])))


def reach_m(state: Array, age_s: Array | float) -> Array:
    """Return the largest plausible in-track error of a prediction of this age."""
    days = np.abs(age_s) / DAY_S
    return np.asarray(_scale(state) * (NEAR_M + _DRIFT_M[0] * days + _DRIFT_M[1] * days**2))


def _scale(state: Array) -> float:
    return max(math.hypot(*state[:3].tolist()) / _LOW_ORBIT_M, 1.0)


def could_be_one(one: Array, others: Array, age_s: Array | float) -> Mask:
    """Tell whether states at one time can be predictions of one object, the older of which is `age_s` old."""
    turned = cross(others[..., :3], others[..., 3:]) - cross(one[..., :3], one[..., 3:])
    orbits_apart_m = np.sqrt((turned * turned).sum(axis=-1) * math.hypot(*one[:3].tolist()) / MU_M3_S2)
    same_orbit = orbits_apart_m <= _scale(one) * NEAR_M * (1 + np.abs(age_s) / DAY_S)
    return np.asarray(same_orbit & (separation_m(one, others) <= reach_m(one, age_s)))


def predicted_from_s(ephemeris: Ephemeris) -> float:
    """Return the epoch that an ephemeris is predicted from: its creation if recent, or else its first state's time."""
    start_s = ephemeris.start.tai_s
    return (
        ephemeris.created.tai_s
        if ephemeris.created and 0 < start_s - ephemeris.created.tai_s < _MOST_LEAD_S
        else start_s
    )


class PathComparison(NamedTuple):
    overlap_s: float
    """The length of the time that both ephemerides cover. Negative if a gap lies between them."""
    apart_m: float
    """The largest separation at the start, middle and end of the overlap, or else where the later one starts."""
    could_be_one: bool
    first_apart_m: float = np.inf
    """The separation where the later ephemeris starts."""
    same_orbit: bool = True
    """Whether they could be one object if a manoeuvre came between them."""


def compare(one: Ephemeris, other: Ephemeris) -> PathComparison:
    earlier, later = sorted((one, other), key=lambda each: each.start)
    first_s, last_s = later.start.tai_s, min(earlier.stop, later.stop).tai_s
    if first_s - last_s > _MOST_COAST_S:
        return PathComparison(last_s - first_s, np.inf, True)  # Too far apart in time to compare.
    times = np.linspace(first_s, last_s, 3).tolist() if last_s > first_s else [first_s]
    ours, theirs = (np.array([state_near(each, tai_s) for tai_s in times]) for each in (earlier, later))
    age_s = first_s - min(map(predicted_from_s, (one, other)))
    agree, alike = could_be_one(ours[0], theirs[0], age_s + np.array([0.0, MANOEUVRE_AGE_S])).tolist()
    apart_m = separation_m(ours, theirs)
    return PathComparison(last_s - first_s, float(apart_m.max()), agree, float(apart_m[0]), alike)


def require_one_object(ephemerides: Sequence[Ephemeris]) -> None:
    """Raise `InputError` unless ephemerides that were given as one object's agree in labels and in position."""
    fix = "Give the files of one satellite"
    if len(numbers := {Labels.of_ephemeris(each).number: each.file for each in ephemerides if each.id.isdigit()}) > 1:
        (one, first), (other, second), *_ = numbers.items()
        if one and other:
            raise InputError(f"is of object {other}, but {first} is of {one}", source=second, fix=fix)
    for earlier, later in pairwise(sorted(ephemerides, key=lambda each: each.start)):
        found = compare(earlier, later)
        contradicted = Labels.of_ephemeris(earlier).contradict(Labels.of_ephemeris(later))
        named = f"{earlier.file} ({earlier.name or earlier.id})"
        if not found.could_be_one:
            problem = f"is not of the same object as {named}: their paths lie {distance_text(found.apart_m)} apart"
            raise InputError(problem, source=later.file, fix=fix)
        if contradicted and earlier.id and later.id and not found.apart_m < NEAR_M:
            raise InputError(f"is of {later.name or later.id}, unlike {named}", source=later.file, fix=fix)
