"""Messages and events as the store lists them, and their names."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from sidestep.formats.text.files import safe_name
from sidestep.model.conjunctions.events import spelling
from sidestep.model.wording import object_label
from sidestep.orbits.time import Epoch


class Message(NamedTuple):
    """What the store knows about a message without reading its states."""

    key: str
    object1: str
    object2: str
    name1: str
    name2: str
    tca_tai_s: float
    created_tai_s: float | None
    preliminary: bool
    origin: str

    @property
    def pair(self) -> str:
        return json.dumps(sorted((self.object1, self.object2)))

    @property
    def issued_tai_s(self) -> float:
        """When the message was created. One without a date counts as the oldest."""
        return -math.inf if self.created_tai_s is None else self.created_tai_s

    def label(self, identifier: str) -> str:
        return object_label(self.name1 if identifier == self.object1 else self.name2, identifier)


class Event(NamedTuple):
    """One close approach, with every message about it."""

    id: str
    messages: list[Message]
    """Oldest first."""

    def sides(self, fleet: Collection[str]) -> tuple[str, str]:
        """Return our satellite and the other object. Ours is a member of the fleet, or else most often object 1."""
        first, listed = self.messages[0], Counter(message.object1 for message in self.messages)
        pair = (first.object1, first.name1), (first.object2, first.name2)
        members = [side for side, name in pair if fleet and (spelling(side) in fleet or spelling(name) in fleet)]
        ours, other = sorted((first.object1, first.object2), key=lambda side: (side not in members, -listed[side]))
        return ours, other


def digest(*parts: object) -> str:
    """Hash the `repr` of these values to 32 hexadecimal digits."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def oldest_first(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda message: (message.issued_tai_s, message.tca_tai_s, message.key))


def named(groups: Iterable[list[Message]]) -> dict[str, list[Message]]:
    """Name each event of one pair of objects. Events whose TCAs fall in the same second get different names."""
    found: dict[str, list[Message]] = {}
    for messages in sorted(map(oldest_first, groups), key=lambda each: (each[0].issued_tai_s, each[0].key)):
        name = _name(messages[0])
        found[f"{name}_{messages[0].key[:6]}" if name in found else name] = messages
    return found


def _name(oldest: Message) -> str:
    """Name an event after its oldest message, so that its name and its page's stay the same as updates arrive."""
    sides = sorted((oldest.object1, oldest.object2), key=lambda side: (len(side), side))
    stamp = Epoch(oldest.tca_tai_s).to_datetime().strftime("%Y%m%dT%H%M%S")
    return "_".join([*map(file_word, sides), stamp])


def file_word(identifier: str) -> str:
    """Turn an identifier into part of a file name that no other shares, even where case is ignored."""
    if identifier.isascii() and identifier.isdigit() and len(identifier) < 20:
        return identifier
    return f"{safe_name(identifier)[:40]}-{digest(identifier)[:8]}"
