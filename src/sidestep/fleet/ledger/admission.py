"""The checks that new burns pass before they enter the ledger, and the withdrawal of those that they replace."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import msgspec

from sidestep.errors import InputError, argument
from sidestep.fleet.ledger.entries import Entry
from sidestep.model.advisory import caution, danger, note
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.burn import OVERLAP_S, firings, overlap
from sidestep.model.manoeuvres.ledger import MISTIMED, SAME_TIME, Manoeuvre, among, burns_of, replaced_by, same_burn
from sidestep.model.manoeuvres.plausibility import UNITS_FIX, beyond_engine
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import speed_text

_LARGE_M_S = 5.0  # Few routine burns are larger, and few are smaller once m/s are read as km/s.


def admit(
    entry: Entry, new: Sequence[Manoeuvre], replaces: str | Collection[str], add: bool, spacecraft: Spacecraft | None
) -> None:
    """Withdraw the manoeuvres that `replaces` names. Refuse new burns that clash with others or exceed the engine."""
    own = [each for each in new if each.routine and not entry.joint]
    _check_engine(entry, own, spacecraft or _stored_spacecraft(entry))
    for name in [replaces] if isinstance(replaces, str) else replaces:
        _withdraw(entry, name, new)
    if entry.for_station and new == [each for each in entry.manoeuvres if each.start > entry.now]:
        _replace_station_plan(entry, add)
    for other in {each for _, each in _clashes(entry, new, [m for m in entry.others if m.real and not m.announced])}:
        entry.put([replace(other.changed("cancelled"), basis="reported")])
        text = f"This takes the place of {other.id}, which orbit data showed. The next run measures it again."
        entry.warnings.append(note("announced", text))
    live = [each.at(entry.now) for each in entry.others if each.real]
    if entry.joint or not any(each.routine for each in entry.manoeuvres):
        replaced = {each.id for each in entry.replaced}
        live = [each for each in live if not (entry.takes_place_of(each) or each.id in replaced)]
    for pause in (each for each in new if each.purpose == "pause" and not interrupts(each, live)):
        problem = f"the plan pauses thrust at {pause.start.iso(0)}, but the ledger has none then"
        raise InputError(problem, source=entry.source, fix="Run again for a new plan")
    clashes = list(_clashes(entry, new, live))
    if clashes and not add:
        ids = list(dict.fromkeys(other.id for _, other in clashes))
        plans = {other.plan for _, other in clashes}
        replacing = argument("replaces", plans.pop() if len(plans) == 1 < len(ids) else ids[0])
        more = f" (and {len(ids) - 1} more)" * (len(ids) > 1)
        fix = f"Give {replacing} if it takes that one's place, or {argument('add')} if both are flown"
        raise InputError(clashes[0][0] + more, source=entry.source, fix=fix)
    entry.warnings += [caution("added", f"Both count, though {text}.") for text, _ in clashes[:1]]


def _replace_station_plan(entry: Entry, add: bool) -> None:
    """Cancel the station-keeping that has not begun. Refuse a plan that the ledger has moved on from."""
    live = [each.at(entry.now) for each in entry.others if each.real]
    replaced = [each for each in live if each.for_station and each.changeable]
    if entry.basis and not add:
        epoch, known, dodges = entry.basis
        # The plan may replace a joint plan's burns only if it was made after them, and so checked against the events.
        ignored = [each for each in replaced if not (each.joint and _revives(entry, each, live))]
        since = (each for each in live if each.end > epoch and each.announced and each not in ignored)
        unknown = [
            each.burns[0] for each in since if not (among(each.planned[0], known) or among(each.burns[0], known))
        ]
        gone = [each for each in dodges if not among(each, burns_of(live, planned=True))]
        if unknown or gone:
            what = "was made without the burn" if unknown else "counts on the cancelled burn"
            problem = f"this plan {what} at {(unknown or gone)[0].start.iso(0)}"
            raise InputError(problem, source=entry.source, fix="Plan again with this store")
    entry.set("cancelled", replaced)


def _revives(entry: Entry, joint: Manoeuvre, live: Sequence[Manoeuvre]) -> bool:
    """Tell whether a station-keeping plan is older than the joint plan of a manoeuvre."""
    gone = replaced_by(each for each in live if each.plan == joint.plan)
    made = entry.manoeuvres[0].made if entry.manoeuvres else None
    return bool(made and joint.made and made < joint.made) or any(among(m.planned[0], gone) for m in entry.manoeuvres)


def require_current(entry: Entry) -> None:
    """Refuse a plan that was made before a joint plan changed the routine burns.

    A joint plan is also refused if a burn that it changes has begun, or if one that it counts on is gone.
    """
    fix = "Run again for a new plan"
    if begun := next((each for each in entry.replaced if each.start < entry.now), None):
        problem = f"the plan replaces the burn at {begun.start.iso(0)}, which is past"
        fix += f". If that burn was withdrawn in time, first say `sidestep burns cancel {begun.id}`"
        raise InputError(problem, source=entry.source, fix=fix)
    if entry.plan:
        counted = (*entry.plan.fixed_burns, *entry.plan.withdrawn)
        joint = (each.at(entry.now) for each in entry.others if each.joint)
        if other := next(
            (m for m in joint if m.state == "committed" and m.routine and not among(m.planned[0], counted)), None
        ):
            problem = f"this plan was made without the committed burn {other.id}, at {other.start.iso(0)}"
            raise InputError(problem, source=entry.source, fix=fix)
    cancelled = burns_of((each for each in entry.others if each.state == "cancelled"), planned=True)
    live = burns_of((each for each in entry.others if each.real), planned=True)
    replaced = replaced_by(each for each in entry.others if each.real)
    for each in (*entry.plan.fixed_burns, *entry.plan.locked) if entry.plan else ():
        if among(each, cancelled if entry.joint or each.purpose != "station-keeping" else replaced) and not among(
            each, live
        ):
            raise InputError(
                f"this plan counts on the cancelled burn at {each.start.iso(0)}", source=entry.source, fix=fix
            )


def interrupts(pause: Manoeuvre, live: Sequence[Manoeuvre]) -> bool:
    """Tell whether a pause lies within one of the operator's burns."""
    own = (each for each in live if each.real and each.routine)
    return any(each.start - OVERLAP_S <= pause.start and pause.end <= each.end + OVERLAP_S for each in own)


def _clashes(entry: Entry, new: Sequence[Manoeuvre], live: Sequence[Manoeuvre]) -> Iterator[tuple[str, Manoeuvre]]:
    """Yield each live manoeuvre that a new one overlaps or seems to repeat, with that fact in words."""
    for one in (each for each in new if each.purpose != "pause"):
        for other in (each for each in live if each.purpose != "pause"):
            # A plan of Sidestep's is no re-issue of a burn that it was planned around.
            unaware = entry.plan and other.routine and not among(other.burns[0], entry.plan.fixed_burns)
            suspect = not (one.sidesteps_own or entry.joint) or (unaware and other.end >= entry.now)
            tolerances = (MISTIMED, SAME_TIME) if one.routine and other.routine else (SAME_TIME,)
            alike = suspect and any(same_burn(other.planned, one.planned, each) for each in tolerances)
            if suspect and any(same_burn(each, one.planned, MISTIMED) for each in firings(other.replaces or ())):
                yield f"the burn of {_named(one)} was replaced by {other.id}, {other.state}, of {_named(other)}", other
            elif alike or overlap(one.burns, other.burns):
                relation = "looks like a re-issue of" if alike else "overlaps"
                yield f"the burn of {_named(one)} {relation} {other.id}, {other.state}, of {_named(other)}", other


def _named(each: Manoeuvre) -> str:
    return f"{speed_text(each.delta_v_m_s)} at {each.start.iso(0)}"


def _withdraw(entry: Entry, name: str, new: Sequence[Manoeuvre]) -> None:
    """Cancel one manoeuvre, or those of one plan that are not over. Thrust that is under way is cut short."""
    live = [each for each in entry.others if each.real or each.state == "unknown"]
    named = [each for each in live if each.id == name or (each.plan == name and each.end > entry.now)]
    named += [other for _, other in _clashes(entry, new, live) if other.plan == name and other not in named]
    if not named:
        problem = f"satellite {entry.satellite} has no committed or flown manoeuvre {name!r:.40} to replace"
        raise InputError(problem, fix="`sidestep burns list` shows the IDs")
    first = min((each.start for each in new), default=entry.now)
    for each in named:
        if each.start < entry.now < each.end and each.start < first - SAME_TIME.start_s:
            entry.put([each.ended(min(first, each.end))])
            text = f"The thrust of {each.id} is under way, so it counts until {min(first, each.end).iso(0)}."
            entry.warnings.append(note("cut-short", text))
        else:
            entry.put([replace(each.changed("cancelled"), basis="reported")])


def _stored_spacecraft(entry: Entry) -> Spacecraft | None:
    """Return the spacecraft that the latest run was given for this satellite."""
    known = entry.store.spacecraft()
    names = (name for each in entry.store.objects() if each[0] == entry.satellite for name in each[:2] if name)
    record = next(filter(None, (known.get(spelling(name)) for name in (entry.satellite, *names, ""))), None)
    return msgspec.convert(record, Spacecraft) if record else None


def _check_engine(entry: Entry, own: Sequence[Manoeuvre], craft: Spacecraft | None) -> None:
    for each in own:
        if problem := beyond_engine(each.planned, craft):
            fix = f"{UNITS_FIX}. If another engine flies it, describe that with {argument('spacecraft')}"
            raise InputError(problem, source=entry.source, fix=fix)
    unchecked = (each for each in own if not (craft and craft.thruster) and each.planned_m_s > _LARGE_M_S)
    if large := next(unchecked, None):
        text = f"The burn of {_named(large)} is large, and no engine is known to check it against. {UNITS_FIX}."
        entry.warnings.append(danger("large-burn", text))
