"""Judge each known event again with the other object's own ephemeris, however far apart that takes the two."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sidestep.fleet.run.snapshot import Case, Snapshot
from sidestep.fleet.store.events import Message, digest
from sidestep.fleet.store.store import Store
from sidestep.formats.text.packing import stamp_of
from sidestep.model.conjunctions.events import SCREENING_ORIGINATOR, spelling

if TYPE_CHECKING:
    from sidestep.model.conjunctions.conjunction import Conjunction
    from sidestep.model.objects.ephemeris import Ephemeris

_SAME_M = 10.0
_ANOTHER_ORBIT_M = 1000e3


def judge_with_theirs(store: Store, files: Sequence[Path], snapshot: Snapshot) -> set[str]:
    """Add a message for each risky event whose other object has an ephemeris among `files`. Return their keys."""
    stamps = digest([(str(file.absolute()), stamp_of(file)) for file in files])
    bases = ((case, _base(case)) for case in snapshot.cases if _open(snapshot, case))
    wanted = [(case, base, mark) for case, base in bases if not store.has_seen(mark := digest(stamps, base.key))]
    if not wanted:
        return set()
    from sidestep.fleet.store import messages
    from sidestep.formats.ephemerides.many import read_ephemerides

    given, made = read_ephemerides(files, on_error=lambda error: None, threads=snapshot.settings.threads), []
    for case, base, _ in wanted:
        message, known = (
            messages.load(store, base, case.satellite),
            [messages.load(store, m, case.satellite) for m in case.usable],
        )
        if (theirs := _newest_of(given, message)) and (found := _with_secondary(message, theirs)):
            made += [] if any(_same(each, found) for each in known) else [found]
    with store.writing():
        for _, _, mark in wanted:
            store.mark_seen(mark)
        return {key for each in made if (key := messages.add(store, each, "screening"))}


def _open(snapshot: Snapshot, case: Case) -> bool:
    """Tell whether an event is coming, has been worth watching, and is with an object that is not ours."""
    risky = (case.figure.pc or 0.0) >= snapshot.policy(case).watch_pc or not case.figure.trusted or len(case.usable) > 1
    return bool(case.usable) and risky and not (case.past or snapshot.settings.is_ours(case.other))


def _base(case: Case) -> Message:
    """Return the message that supplies our own state: the provider's newest, if there is one."""
    return max(case.usable, key=lambda each: (not each.preliminary, each.origin != "screening", each.issued_tai_s))


def _newest_of(given: Sequence["Ephemeris"], message: "Conjunction") -> "Ephemeris | None":
    other = message.secondary
    names = {spelling(each) for each in (other.id, other.international_designator) if each}
    own = (each for each in given if names & {spelling(each.id), spelling(each.international_designator)})
    covering = (each for each in own if not each.trial and each.start <= message.tca <= each.stop)
    return max(covering, key=lambda each: each.created or each.start, default=None)


def _with_secondary(message: "Conjunction", theirs: "Ephemeris") -> "Conjunction | None":
    """Put the ephemeris's state in the message, with its covariance if it has one. None if it is of another orbit."""
    import numpy as np

    from sidestep.estimation.own_orbit import with_primary
    from sidestep.model.conjunctions.conjunction import OrbitFit
    from sidestep.screening.objects.covariances import brackets, interpolated
    from sidestep.screening.objects.states import ephemeris_states
    from sidestep.trajectory.included.candidates import observed_until

    tai_s = np.array([message.tca.tai_s])
    states_m = ephemeris_states(theirs, tai_s)
    if not math.dist(states_m[0, :3], message.secondary.state_m[:3]) < _ANOTHER_ORBIT_M:
        return None
    other = replace(message.secondary, state_m=states_m[0], ephemeris_name=theirs.quoted_as, fit=OrbitFit())
    if (covariance := interpolated(brackets(theirs, tai_s), states_m)[0]).any():
        other = replace(other, covariance_rtn_m2=covariance, covariance_method="CALCULATED")
    dated = (
        message.primary
        if message.created is None
        else replace(message.primary, last_observation=observed_until(message))
    )
    found = with_primary(replace(message, primary=dated).swapped(), other).swapped()
    return replace(
        found,
        originator=SCREENING_ORIGINATOR,
        message_id=f"{message.message_id} with {theirs.quoted_as}".strip(),
        created=max(filter(None, (message.created, theirs.created)), default=None),
        file=theirs.file,
        provider_pc=None,
        pc_message=None,
    )


def _same(one: "Conjunction", other: "Conjunction") -> bool:
    """Tell whether two messages have the same ephemeris of the other object, and the same places."""
    shifts_m = (
        math.dist(a.state_m[:3] + a.state_m[3:] * (other.tca - one.tca), b.state_m[:3])
        for a, b in ((one.primary, other.primary), (one.secondary, other.secondary))
    )
    return one.secondary.ephemeris_name == other.secondary.ephemeris_name and max(shifts_m) < _SAME_M
