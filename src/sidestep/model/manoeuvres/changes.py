"""How one list of burns differs from another, as values and in words."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Literal, NamedTuple

from sidestep.model.manoeuvres.burn import OVERLAP_S, Burn, DragArc, firings
from sidestep.model.wording import count_text, duration_text, speed_text
from sidestep.orbits.time import Epoch

_ROUNDING = 1e-6
_ALIKE = 0.9  # The least cosine between the directions of a burn and of its altered form.
_MOST_RATIO = 3.0  # A burn at another time is a different burn if its size differs by more than this factor.
_MOST_LISTED = 3


class Change(NamedTuple):
    """One firing that is added, altered or withdrawn. `old` is empty for the first kind, and `new` for the last."""

    old: tuple[Burn, ...]
    new: tuple[Burn, ...]

    @property
    def kind(self) -> Literal["add", "alter", "withdraw"]:
        return "add" if not self.old else "alter" if self.new else "withdraw"

    @property
    def start(self) -> Epoch:
        """The first time at which the change makes a difference."""
        return min(each[0].start for each in self if each)


def identical(one: Burn, other: Burn) -> bool:
    """Tell whether two records give the same command, apart from the rounding of a file."""
    return (
        getattr(one, "area_m2", None) == getattr(other, "area_m2", None)
        and max(abs(one.start - other.start), abs(one.duration_s - other.duration_s)) < OVERLAP_S
        and math.dist(one.delta_v_rtn_m_s, other.delta_v_rtn_m_s) <= _ROUNDING * one.delta_v_m_s
    )


def lacking(burns: Iterable[Burn], others: Sequence[Burn]) -> tuple[Burn, ...]:
    """Return the burns that `others` does not have."""
    return tuple(each for each in burns if not any(identical(each, other) for other in others))


def changes_between(old: Sequence[Burn], new: Sequence[Burn]) -> list[Change]:
    """List the changes in order of time. A firing that goes and a similar one that comes count as one alteration."""
    gone, come = (
        [tuple(each) for each in firings(sorted(lacking(one, other), key=lambda burn: burn.start))]
        for one, other in ((old, new), (new, old))
    )
    found = []
    for one, other in sorted(product(gone, come), key=lambda pair: abs(pair[0][0].start - pair[1][0].start)):
        if one in gone and other in come and _similar(one, other):
            found.append(Change(one, other))
            gone.remove(one)
            come.remove(other)
    found += [*(Change(each, ()) for each in gone), *(Change((), each) for each in come)]
    return sorted(found, key=lambda each: each.start)


def _size(firing: Sequence[Burn]) -> float:
    return sum(each.duration_s if isinstance(each, DragArc) else each.delta_v_m_s for each in firing)


def _similar(one: Sequence[Burn], other: Sequence[Burn]) -> bool:
    a, b = one[0], other[0]
    if getattr(a, "area_m2", None) != getattr(b, "area_m2", None) or "pause" in (a.purpose, b.purpose):
        return False
    along = sum(x * y for x, y in zip(a.delta_v_rtn_m_s, b.delta_v_rtn_m_s, strict=True))
    comparable = _size(one) / _MOST_RATIO <= _size(other) <= _size(one) * _MOST_RATIO
    return along >= _ALIKE * a.delta_v_m_s * b.delta_v_m_s and (comparable or abs(a.start - b.start) < 1.0)


def changes_text(changes: Sequence[Change], planned: Sequence[Burn]) -> str:
    """Say in one sentence what to do differently from the burns that were `planned`. Days and times are UTC."""
    if not changes:
        return "Commit and fly the station-keeping plan, with no change."
    texts = [_change_text(each, planned) for each in changes]
    cut = [each for each in changes if each.kind == "alter" and each.new[-1].end < each.old[-1].end]
    for each in cut:  # A long burn whose rest comes back within its own time is a pause.
        old, new = each
        rest = next((one for one in changes if not one.old and new[-1].end < one.start < old[-1].end), None)
        if rest and abs(new[0].start - old[0].start) < 1:
            gap = f"from {new[-1].end.to_datetime():%A %H:%M} for {_span_text(rest.start - new[-1].end)}"
            texts[changes.index(each)], texts[changes.index(rest)] = f"pause the thrust {gap}", ""
    texts = [each for each in texts if each]
    if len(texts) > _MOST_LISTED:
        texts = [*texts[: _MOST_LISTED - 1], f"make {count_text(len(texts) - _MOST_LISTED + 1, 'more change')}"]
    text = ", ".join(texts[:-1]) + ", and " * (len(texts) > 1) + texts[-1]
    return f"{text[0].upper()}{text[1:]}."


def _change_text(change: Change, planned: Sequence[Burn]) -> str:
    old, new = change
    first = (old or new)[0]
    noun, time = "drag arc" if isinstance(first, DragArc) else "burn", first.start.to_datetime()
    if not old:
        size = duration_text(_size(new)) if isinstance(first, DragArc) else speed_text(_size(new))
        along = first.delta_v_rtn_m_s[1] / (first.delta_v_m_s or 1.0)
        way = "prograde " if along > _ALIKE else "retrograde " if along < -_ALIKE else ""
        return f"add a {way}{noun} of {size} on {time:%A} at {time:%H:%M}"
    alone = sum(each[0].start.to_datetime().weekday() == time.weekday() for each in firings(planned)) <= 1
    name = f"{time:%A}'s {noun}" if alone else f"{time:%A}'s {time:%H:%M} {noun}"
    if not new:
        return f"leave out {name}"
    later_s, growth = new[0].start - first.start, _size(new) / _size(old) - 1
    resized = f"{abs(growth):.0%} {'larger' if growth > 0 else 'smaller'}" * (abs(growth) > 0.005)
    if abs(later_s) < 1:
        return f"make {name} {resized}" if resized else f"turn {name}"
    return f"fly {name} {_span_text(abs(later_s))} {'late' if later_s > 0 else 'early'}" + f" and {resized}" * bool(
        resized
    )


def _span_text(seconds: float) -> str:
    for least_s, unit_s, unit in ((3 * 86400, 86400, "day"), (7200, 3600, "hour"), (60, 60, "minute")):
        if seconds >= least_s:
            return count_text(round(seconds / unit_s), unit)
    return count_text(round(seconds), "second")
