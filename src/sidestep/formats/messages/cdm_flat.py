"""CDMs as one flat record, in which a prefix says which object a key is about: Space-Track's and TraCSS's forms."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from sidestep.formats.messages.cdm_fields import COVARIANCE_KEYS, CdmSections
from sidestep.formats.messages.cdm_orbit import DCP_KEYS, FORCE_KEYS, OD_KEYS
from sidestep.formats.text.decoding import Text
from sidestep.formats.text.record import MAX_KEYS, Entry, Record, split_before
from sidestep.formats.text.states import STATE_KEYS
from sidestep.formats.text.syntax import HEAD_LENGTH, Layout, check_ending, entries_of

COLUMNS = ("TCA", "SAT1_X")
"""A CSV header is recognised by having one of these columns."""

_OTHER_KEYS = """
    CREATION_DATE MESSAGE_ID TIME_SYSTEM MISS_DISTANCE RELATIVE_SPEED COLLISION_PROBABILITY COLLISION_PROBABILITY_METHOD
    OBJECT_DESIGNATOR OBJECT_NAME INTERNATIONAL_DESIGNATOR OBJECT_TYPE EPHEMERIS_NAME COVARIANCE_METHOD ORBIT_CENTER
    REF_FRAME HBR EXCLUSION_VOLUME_RADIUS
"""
_USED = (*_OTHER_KEYS.split(), *STATE_KEYS, *COVARIANCE_KEYS, *(key.name for key in (*OD_KEYS, *FORCE_KEYS, *DCP_KEYS)))
# Keys were upper-cased on reading, which loses camel case, so a key is matched without its underscores.
_BY_LETTERS = {key.replace("_", ""): key for key in _USED} | {"TYPE": "OBJECT_TYPE", "NAME": "OBJECT_NAME"}
_PREFIX = re.compile(r"(?:SAT|OBJECT)([12])_?")
_IS_FLAT = re.compile(r"(?:<|<\w{1,20}:|^[ \t]*+)(?:SAT|OBJECT)1_?X(?:_?VALUE)?[\s>=]", re.IGNORECASE | re.MULTILINE)
_VERSIONS = ("CCSDS_CDM_VERS", "TRACSS_CDM_VERS")
_PREFIXED_TERMS = {f"{prefix}_{key}" for prefix in ("SAT2", "OBJECT2") for key in COVARIANCE_KEYS}


@lru_cache(maxsize=2048)
def _meaning(key: str) -> tuple[int, str]:
    """Parse a flat key into its object (1, 2, or 0 for the head) and the standard's name for the field."""
    prefix = _PREFIX.match(key)
    part, name = (int(prefix[1]), key[prefix.end() :]) if prefix else (0, key)
    letters = name.replace("_", "")
    if letters.endswith("UNIT") and letters[:-4] in _BY_LETTERS:
        return part, _BY_LETTERS[letters[:-4]] + "_UNIT"
    return part, _BY_LETTERS.get(letters.removesuffix("VALUE"), name)


def flat_message(record: Record) -> CdmSections:
    parts = [Record(record.source, record.place, prefix + "{}") for prefix in ("", "SAT1_", "SAT2_")]
    for key, entry in record.entries.items():
        number, name = _meaning(key)
        if name.startswith("COMMENT"):
            parts[number].extend([("COMMENT", entry[1] if "=" in entry[1] else f"{name[8:]} = {entry[1]}", 0)])
            name = "COMMENT " + name[8:]
        elif parts[number].entries.setdefault(name, entry) is not entry:  # Two spellings of one key must agree.
            parts[number].extend([(name, *entry[1:])])
        if key in record.ambiguous:
            parts[number].ambiguous[name] = record.ambiguous[key]
    return CdmSections(parts[0], parts[1:])


def is_flat(text: Text, layout: Layout) -> bool:
    """Tell whether an XML or KVN text holds flat records instead of the standard's sections."""
    head = text.content[layout.start : layout.start + HEAD_LENGTH]
    return any(word in head for word in ("SAT1", "sat1", "OBJECT1_", "object1")) and bool(_IS_FLAT.search(head))


def flat_records(text: Text, layout: Layout) -> Iterator[Record]:
    """Yield each flat record: in XML, each element like the first TCA's parent; in KVN, from each version line."""
    entries = entries_of(text, layout)
    opening: list[Entry] = []
    for entry in entries:
        opening.append(entry)
        if entry[0] == "TCA" or len(opening) > MAX_KEYS:
            break
    starts = tuple(key for key, _, _ in opening if key.startswith("<"))[-1:] or _VERSIONS
    for group in split_before(chain(opening, entries), starts, text.source):
        if any(key == "TCA" or _PREFIX.match(key) for key, _, _ in group):
            check_ending(group, _PREFIXED_TERMS, text)
            yield Record(text.source, f"message from line {group[0][2]}").extend(group)
