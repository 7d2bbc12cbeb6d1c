"""A group of keys and values from any syntax, read with errors that name the file, the place and the key."""

import re
from collections.abc import Iterable, Iterator
from itertools import repeat

from sidestep.errors import InputError
from sidestep.formats.text.decoding import printable, quoted
from sidestep.formats.text.quantities import quantity
from sidestep.orbits.time import Epoch

Entry = tuple[str, str, int]
"""A key in capitals, its value as written (with any unit in brackets), and its line, or 0."""

MAX_KEYS = 10_000

_BLANK = frozenset(("", "NAN", "NULL", "N/A", "NONE"))
_NOTE = re.compile(r"[=\s]*([A-Za-z][\w -]{0,60}+)[=:](.*)", re.DOTALL)
_SECONDS = re.compile(r"[Tt ]\d\d?:\d\d:\d\d")
_ASK = "Correct it, or ask the sender for a valid message"


class Record:
    """The keys and values of one message or block. Values are parsed on demand, so a fault in an unused one is
    harmless.

    A comment such as `Exclusion Volume Radius = 5` is held under the key `COMMENT EXCLUSION_VOLUME_RADIUS`.
    """

    __slots__ = ("ambiguous", "entries", "naming", "place", "source")

    def __init__(self, source: str, place: str = "", naming: str = "{}") -> None:
        self.source, self.place, self.naming = source, place, naming
        self.entries: dict[str, Entry] = {}
        self.ambiguous: dict[str, str] = {}
        """For each key whose value is ambiguous, the reason. Reading such a key raises an error."""

    def extend(self, entries: Iterable[Entry]) -> "Record":
        known = self.entries
        for entry in entries:
            key = entry[0]
            if key == "COMMENT":
                if not (note := _NOTE.match(entry[1])):
                    continue
                key = "COMMENT " + "_".join(note[1].upper().replace("-", " ").split())
                entry = key, note[2].strip(), entry[2]
            first = known.setdefault(key, entry)
            if first is not entry and first[1].split() != entry[1].split():
                self.ambiguous[key] = f"is given twice, as {quoted(first[1])} and {quoted(entry[1])}"
        return self

    def fill(self, keys: list[str], values: list[str]) -> "Record":
        """Fill the record from parallel lists of keys and values, as in a row of a table."""
        self.entries = dict(zip(keys, zip(keys, values, repeat(0)), strict=False))
        if len(self.entries) < len(keys):
            self.entries = {}
            self.extend(zip(keys, values, repeat(0)))
        return self

    def error(self, key: str, problem: str, fix: str = _ASK) -> InputError:
        """Build an error about a key, which points at the key's line if that is known."""
        line = self.entries[key][2] if key in self.entries else 0
        place = f"line {line}" if line else self.place
        return InputError(f"{self.naming.format(key)} {problem}", source=self.source, place=place, fix=fix)

    def raw(self, key: str) -> str:
        if key in self.ambiguous:
            raise self.error(key, self.ambiguous[key])
        return self.entries[key][1] if key in self.entries else ""

    def has(self, key: str) -> bool:
        """Tell whether a key has a value, and not a blank or a word such as N/A."""
        return key in self.entries and self.raw(key).partition("[")[0].strip().upper() not in _BLANK

    def text(self, key: str) -> str:
        """Return a key's value as printable free text, or empty text if it is absent."""
        return printable(self.raw(key))

    def word(self, key: str, default: str = "") -> str:
        """Return a key's value in capitals. Without a default, the key is mandatory."""
        return (self.text(key).upper() if self.has(key) else default) or self._required(key).upper()[:60]

    def number(self, key: str, unit: str = "") -> float:
        """Return a mandatory number converted to `unit`, which is also the unit assumed where there is no label."""
        value, label_key = self.raw(key), key + "_UNIT"
        label = self.raw(label_key) if label_key in self.entries else ""
        try:
            return quantity(value, unit, label)
        except ValueError as error:
            self._required(key)
            raise self.error(key, f"cannot be read: {error}") from None

    def time(self, key: str, scale: str = "UTC") -> Epoch:
        """Return a mandatory time, read on the time scale `scale`."""
        value = self._required(key)
        try:
            return timestamp(value, scale)
        except ValueError as error:
            raise self.error(key, f"cannot be read: {error}") from None

    def _required(self, key: str) -> str:
        value = self.raw(key)
        if not value.partition("[")[0].strip():
            raise self.error(key, "is empty" if key in self.entries else "is missing")
        return value


def timestamp(value: str, scale: str) -> Epoch:
    """Parse a time, refusing one without seconds: a spreadsheet drops them silently, and a second is 7 km."""
    value = value[:80]
    epoch = Epoch.parse(value.replace("/", "-") if value[4:5] == "/" else value, scale)
    if not _SECONDS.search(value):
        raise ValueError(f"{quoted(value)} has no seconds, as after saving from a spreadsheet")
    return epoch


def split_before(entries: Iterable[Entry], keys: tuple[str, ...], source: str) -> Iterator[list[Entry]]:
    """Split entries into groups, starting a new group at each of `keys`. What precedes the first is a group too."""
    group: list[Entry] = []
    for entry in entries:
        if entry[0] in keys and group:
            yield group
            group = []
        group.append(entry)
        if len(group) > MAX_KEYS:
            problem = f"one message or block has more than the limit of {MAX_KEYS:,} keys and comments"
            raise InputError(problem, source=source, place=f"line {entry[2]}", fix="Check that this is the right file")
    if group:
        yield group
