"""Finding the combined hard-body radius, which version 1 of the CDM has no key for."""

from typing import NamedTuple

from sidestep.errors import InputError
from sidestep.formats.text.record import Record
from sidestep.model.advisory import caution, note

_MAX_RADIUS_M = 1e5
_COMBINED = {
    "HBR": "the message's HBR",
    "COMMENT HBR": "the message's HBR comment",
    "COMMENT COMBINED_HBR": "the message's combined HBR comment",
    "COMMENT COMBINED_HARD_BODY_RADIUS": "the message's combined hard-body radius comment",
}
_OWN = {
    "HBR": "HBR",
    "COMMENT HBR": "HBR comment",
    "COMMENT OPERATOR_HARD_BODY_RADIUS": "operator hard-body radius",
    "COMMENT EXCLUSION_VOLUME_RADIUS": "exclusion volume radius",
    "EXCLUSION_VOLUME_RADIUS": "exclusion volume radius",
}


class Radius(NamedTuple):
    metres: float | None = None
    source: str = ""
    warnings: tuple[str, ...] = ()
    own_m: tuple[float | None, float | None] = (None, None)
    """Each object's own radius, set only if the message gives a radius for just one of them."""


def combined_radius(head: Record, objects: list[Record]) -> Radius:
    """Find a message's combined radius, or else add the two objects' own. Zero or blank means not given.

    An unreadable radius gives none, with a warning: the user can still give one, and no less reliable source silently
    takes its place.
    """
    try:
        return _search(head, objects)
    except InputError as error:
        return Radius(warnings=(caution("radius", f"The message's radius is not used: {error.problem}."),))


def _search(head: Record, objects: list[Record]) -> Radius:
    if combined := _first(head, _COMBINED):
        return Radius(combined[0], head.text("COMMENT HBR_SOURCE") or combined[1])
    strays = [found for record in objects if (found := _first(record, {"COMMENT HBR": _COMBINED["COMMENT HBR"]}))]
    if len(strays) == 1:
        why = "The HBR comment stands in one object's section. It was taken as the radius of both together."
        return Radius(*strays[0], (note("radius", why),))
    first, second = (_first(record, _OWN) for record in objects)
    if first and second:
        source = f"the sum of object 1's {first[1]} ({first[0]:g} m) and object 2's {second[1]} ({second[0]:g} m)"
        return Radius(first[0] + second[0], source)
    if only := first or second:
        text = f"The message gives a radius for object {1 if first else 2} alone ({only[0]:g} m)."
        return Radius(warnings=(caution("one-radius", text),), own_m=(only[0], None) if first else (None, only[0]))
    return Radius()


def _first(record: Record, keys: dict[str, str]) -> tuple[float, str] | None:
    for key, source in keys.items():
        if record.has(key) and (metres := record.number(key, "m")):
            if not 0 < metres <= _MAX_RADIUS_M:
                raise record.error(key, f"is {metres:g} m, which is no object's radius")
            return metres, source
    return None
