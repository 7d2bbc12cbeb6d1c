"""Each event as a run sees it: whose it is, which message counts, and which events are decided together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sidestep.fleet.run.setup import Setup
from sidestep.fleet.store.events import Event, Message
from sidestep.fleet.store.store import Figure
from sidestep.model.conjunctions.events import counting
from sidestep.orbits.constants import DAY_S

_JOINT_SPAN_S = 14 * DAY_S


class Case(NamedTuple):
    event: Event
    satellite: str
    other: str
    current: Message
    figure: Figure
    past: bool
    usable: tuple[Message, ...]
    """The messages that give a probability."""
    holding_still: bool = False
    """True for the side of an event between two of ours that does not move."""
    why_mover: str = ""

    @property
    def page(self) -> str:
        return f"events/{self.event.id}.html"

    @property
    def name(self) -> str:
        return self.current.name1 if self.current.object1 == self.satellite else self.current.name2

    def mirrored(self) -> "Case":
        return self._replace(satellite=self.other, other=self.satellite)


def case_of(event: Event, figures: Mapping[str, Figure], setup: Setup) -> Case:
    given = [each for each in event.messages if each.origin != "derived"] or event.messages
    current = counting(given, lambda m: (m.preliminary, m.created_tai_s), lambda m: figures[m.key].pc or 0)
    usable = tuple(each for each in given if figures[each.key].pc is not None)
    past = current.tca_tai_s <= setup.now.tai_s
    return Case(event, *event.sides(setup.fleet), current, figures[current.key], past, usable)


def joint_groups(cases: Iterable[Case]) -> Iterator[list[Case]]:
    """Each satellite's coming events, by TCA. Those over two weeks after the first form a group of their own."""
    groups: dict[str, list[list[Case]]] = defaultdict(list)
    for case in sorted((each for each in cases if not each.past), key=lambda each: each.current.tca_tai_s):
        own = groups[case.satellite]
        if not own or case.current.tca_tai_s - own[-1][0].current.tca_tai_s > _JOINT_SPAN_S:
            own.append([])
        own[-1].append(case)
    for satellite in sorted(groups):
        yield from groups[satellite]
