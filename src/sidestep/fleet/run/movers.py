"""Where two satellites of the fleet meet, one moves and the other holds still."""

from collections.abc import Iterator, Sequence

from sidestep.fleet.run.books import Books
from sidestep.fleet.run.cases import Case
from sidestep.fleet.store.events import digest


def with_movers(cases: Sequence[Case], books: Books) -> Iterator[Case]:
    """Each case from the side that moves; and for two of ours, also from the side that holds still."""
    for case in cases:
        sides = sorted((case, case.mirrored()), key=lambda each: each.satellite)
        if case.past or not case.usable or not all(books.setup.is_ours(each.satellite, each.name) for each in sides):
            yield case
            continue
        means = [(books.spacecraft(each), books.policy(each), books.telling(each.satellite)) for each in sides]
        inputs = digest(case.current.key, books.setup.assessment_settings, means)
        if books.store.mover(inputs) is None:
            from sidestep.decision.who_moves import Contender, choose_mover
            from sidestep.fleet.store import messages

            setup, span_s = books.setup, (case.event.messages[0].issued_tai_s, case.current.tca_tai_s)
            first, second = (
                Contender(
                    setup.sized(messages.load(books.store, each.usable[-1], each.satellite)),
                    books.spacecraft(each),
                    books.policy(each),
                    any(
                        row.purpose == "avoid" and row.state != "cancelled" and span_s[0] < row.start_tai_s < span_s[1]
                        for row in books.rows[each.satellite]
                    ),
                )
                for each in sides
            )
            index, reason = choose_mover((first, second), setup.now, setup.dynamics, setup.space_weather)
            books.store.add_mover(inputs, sides[index].satellite, reason)
            books.store.commit()
        satellite, reason = books.store.mover(inputs)
        yield from (each._replace(holding_still=each.satellite != satellite, why_mover=reason) for each in sides)
