"""What the operator tells the ledger: a plan is committed, cancelled or flown; so much propellant is on board.

Each command is one transaction, which the journal records under the name `by`, or else the login name.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from sidestep.decision.policy import Policy
from sidestep.errors import InputError, argument, require_positive
from sidestep.fleet.ledger.accounting import current, ledger_of
from sidestep.fleet.ledger.admission import admit, interrupts, require_current
from sidestep.fleet.ledger.approval import approve
from sidestep.fleet.ledger.entries import BurnSource, Entry, known_as, open_entry
from sidestep.fleet.ledger.statement import Statement, statement
from sidestep.fleet.store import team
from sidestep.fleet.store.store import open_store
from sidestep.formats.database import OnWait
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import advisory, caution, danger
from sidestep.model.manoeuvres.burn import NO_GAP_S
from sidestep.model.manoeuvres.ledger import SAME_TIME, among
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.times import Time, epoch_or_now


def commit_burns(
    plan: BurnSource,
    store: FilePath,
    *,
    primary: str | int | None = None,
    replaces: str | Collection[str] = (),
    add: bool = False,
    movable: bool = False,
    spacecraft: Spacecraft | None = None,
    policy: Policy | None = None,
    now: Time | None = None,
    by: str | None = None,
    on_wait: OnWait = None,
) -> Statement:
    """Record that a plan will be flown, in place of the avoidance and return burns that have not begun.

    A burn that overlaps a live one, or looks like its re-issue, is refused unless it `replaces` that one's ID or `add`
    is set. The operator's own burns must suit the engine of `spacecraft`, by default the latest run's. If they are
    `movable`, a later plan may shift, resize or drop them. A plan counts only once as many operators have committed
    it as the `approvals` of the `policy` ask, by default the latest run's.
    """
    with open_entry("commit", plan, store, primary, now, by, on_wait) as entry:
        return commit_entry(entry, replaces=replaces, add=add, movable=movable, spacecraft=spacecraft, policy=policy)


def commit_entry(
    entry: Entry,
    *,
    replaces: str | Collection[str] = (),
    add: bool = False,
    movable: bool = False,
    spacecraft: Spacecraft | None = None,
    policy: Policy | None = None,
) -> Statement:
    """Do the work of `commit_burns`, in its open transaction."""
    freed = movable and _make_movable(entry)
    begun = [each for each in entry.manoeuvres if each.start < entry.now - NO_GAP_S]
    ahead = [each for each in entry.manoeuvres if each not in begun]
    if any(each.real for each in entry.manoeuvres) and all(each.real for each in ahead):
        change = "and its burns are now movable" if freed else "so nothing has changed"
        return entry.statement(f"This plan was already committed, {change}.")
    if missed := next((each for each in begun if not each.real), None):
        raise InputError(
            f"the plan's burn at {missed.start.iso(0)} is past, so it can no longer be committed",
            source=entry.source,
            fix="If it was flown, use `sidestep burns flown`. If not, run again for a new plan",
        )
    require_current(entry)
    if approved := approve(entry, policy):
        entry.store.name_entry("approve")
        entry.warnings += [danger("not-committed", "Nothing counts on this plan yet."), *_plan_warnings(entry)]
        summary = f"Approved by {' and '.join(approved)}. Another operator has to commit it too."
        return replace(entry.statement(summary), approved_by=tuple(approved))
    admit(entry, [each for each in ahead if not each.real], replaces, add, spacecraft)
    entry.warnings += _plan_warnings(entry)
    entry.set("committed", (each for each in ahead if each.state != "flown"))
    entry.take_over()
    _withdraw_orphans(entry)
    team.clear_approvals(entry.store, entry.satellite)
    return entry.statement("Committed. Run again to see every event on this trajectory.")


def _make_movable(entry: Entry) -> bool:
    """Mark the operator's burns that have not begun as movable. Return False if they are so already."""
    if not entry.joint and (entry.plan or any(each.sidesteps_own for each in entry.manoeuvres) or entry.basis):
        problem = f"{argument('movable')} is for an OPM of your own burns, and this is a plan of Sidestep's"
        raise InputError(problem, source=entry.source)
    ahead = [each for each in entry.manoeuvres if each.start > entry.now and not each.sidesteps_own]
    fixed = [each for each in ahead if not each.planned[0].movable]
    entry.put(replace(each, planned=tuple(replace(b, movable=True) for b in each.planned)) for each in fixed)
    return bool(fixed)


def _plan_warnings(entry: Entry) -> Iterator[str]:
    """Warn if the plan misses its goal or its pass, is forbidden, or was made without a burn that the ledger has."""
    if entry.plan is None:
        return
    yield from (each for each in map(advisory, entry.plan.warnings) if each.code == "forbidden-time")
    if uplink := entry.plan.uplink:
        if uplink.stop < entry.now:
            text = (
                f"The last pass for this plan ended at {uplink.stop.iso(0)}. If its commands did not go up, cancel it."
            )
            yield danger("pass-missed", text)
        replaced = (each for each in entry.others if entry.takes_place_of(each.at(entry.now)))
        if first := next((each for each in replaced if each.start < uplink.stop), None):
            text = f"The burn {first.id}, at {first.start.iso(0)}, is cancelled, and comes before this plan's pass."
            yield danger("withdraw-first", f"{text} If it is on board, withdraw it in an earlier pass.")
    if not entry.manoeuvres:
        return
    if entry.plan.status == "infeasible":
        yield caution("best-effort", "This plan is a best effort: it does not meet its goal.")
    counted = (*entry.plan.displaced_by, *entry.plan.fixed_burns, *entry.plan.withdrawn)
    made = entry.manoeuvres[0].made or entry.now
    for other in (each.at(entry.now) for each in entry.others if each.start > made):
        if other.real and not other.replaceable and not among(other.burns[0], counted):
            text = f"This plan was made without the burn at {other.start.iso(0)}. Run again before you fly it."
            yield danger("plan-overtaken", text)


def _withdraw_orphans(entry: Entry) -> None:
    """Cancel each return that has nothing left to return from, and each pause whose thrust is gone."""
    manoeuvres = current(entry.store.manoeuvres(entry.satellite), entry.now)
    dodging = any(each.purpose == "avoid" and each.state == "committed" for each in manoeuvres)
    # A plan's own return is kept unless its dodge was cancelled: the ledger may lack the burns that it undoes.
    undone = {each.plan for each in manoeuvres if each.purpose == "avoid" and each.state == "cancelled"}
    doubtful = {each.plan for each in manoeuvres if each.state == "unknown"}
    home = not (dodging or ledger_of(manoeuvres, (), entry.now).displaced_by(entry.now))
    for each in manoeuvres:
        lone = home and each.replaceable and each.purpose == "return" and each.plan in undone - doubtful
        if lone or (each.real and each.purpose == "pause" and not interrupts(each, manoeuvres)):
            entry.put([each.changed("cancelled")])
            text = f"The {each.purpose} at {each.start.iso(0)} has no purpose now, so it is cancelled too."
            entry.warnings.append(caution("also-cancelled", f"{text} Withdraw its command."))


def cancel_burns(
    plan: BurnSource,
    store: FilePath,
    *,
    firings: Collection[int] = (),
    primary: str | int | None = None,
    now: Time | None = None,
    by: str | None = None,
    on_wait: OnWait = None,
) -> Statement:
    """Record that a plan, some of its `firings` counted from 1, or the manoeuvre with an ID is not flown.

    A return goes with its dodge. The operator's own thrust that is under way is taken to stop now.
    """
    with open_entry("cancel", plan, store, primary, now, by, on_wait) as entry:
        chosen, was_live = entry.chosen(firings), not entry.new
        running = [
            each
            for each in chosen or entry.manoeuvres
            if each.real and each.routine and each.start + SAME_TIME.start_s < entry.now < each.end
        ]
        if entry.joint and not entry.manoeuvres:
            fix = "Commit those that you will fly again, or run again for a new plan"
            raise InputError("this plan only leaves burns out, so it has none to cancel", source=entry.source, fix=fix)
        if not (chosen or running) and all(each.state == "flown" for each in entry.manoeuvres):
            fix = f"To overrule that, give {argument('firings')}"
            raise InputError("the ledger has every burn of this plan as flown", fix=fix)
        open_ = [each for each in entry.manoeuvres if each.state in ("committed", "recommended", "offered")]
        under_way = not chosen and any(each.at(entry.now).state == "committed" for each in open_)
        due = [
            each for each in open_ if (under_way or (running and not chosen)) and each.at(entry.now).state == "flown"
        ]
        due = [each for each in due if each not in running]
        rest = [each for each in chosen or open_ if each not in running]
        entry.put(each.changed("unknown" if each in due else "cancelled") for each in rest)
        for each in running:
            entry.put([each.ended(entry.now)])
            text = f"The thrust of {each.id} is under way, so it counts until now. If it never began, cancel it again."
            entry.warnings.append(caution("cut-short", text))
        for each in due:
            text = (
                f"Firing {each.number}, at {each.start.iso(0)}, was already due, so it is now unknown. Say "
                f"`sidestep burns flown {each.id}` or `sidestep burns cancel {each.id}`."
            )
            entry.warnings.append(danger("unknown-burn", text))
        _withdraw_orphans(entry)
        if was_live and entry.plan and entry.plan.uplink and (ahead := [m for m in rest if m.start > entry.now]):
            text = f"If the burn at {ahead[0].start.iso(0)} is on board, it needs a pass to withdraw it."
            entry.warnings.append(danger("needs-a-pass", f"{text} If none comes in time, commit it again."))
        if was_live and (lost := [each for each in entry.replaces if each.start > entry.now]):
            text = f"The burn at {lost[0].start.iso(0)}, which this plan replaced, stays cancelled."
            entry.warnings.append(caution("still-cancelled", f"{text} Commit it again, or run again for a new plan."))
        return entry.statement("Cancelled. Run again to see every event without these burns.")


def confirm_burns(
    plan: BurnSource,
    store: FilePath,
    *,
    firings: Collection[int] = (),
    primary: str | int | None = None,
    replaces: str | Collection[str] = (),
    add: bool = False,
    spacecraft: Spacecraft | None = None,
    now: Time | None = None,
    by: str | None = None,
    on_wait: OnWait = None,
) -> Statement:
    """Record that a plan's due burns, some of its `firings`, or the manoeuvre with an ID were flown as planned.

    The plan's later burns stay committed. Burns that are new to the ledger are checked as by `commit_burns`.
    """
    with open_entry("flown", plan, store, primary, now, by, on_wait) as entry:
        chosen, new = entry.chosen(firings), entry.new
        due = chosen or [each for each in entry.manoeuvres if each.start <= entry.now] or entry.manoeuvres[:1]
        if early := next((each for each in due if each.start > entry.now), None):
            fix = f"Use `sidestep burns commit` until then; for a replay, set the present with {argument('now')}"
            raise InputError(f"the burn at {early.start.iso(0)} is still to come", fix=fix)
        if not chosen and any(each.real or each.state == "unknown" for each in entry.manoeuvres):
            due = [each for each in due if each.state != "cancelled"]
        admit(entry, entry.manoeuvres if new else [each for each in due if not each.real], replaces, add, spacecraft)
        entry.put(each.flown("reported") for each in due if each.state != "flown")
        if new:
            entry.take_over()
        _withdraw_orphans(entry)
        return entry.statement("Entered as flown. `sidestep review` measures what the burns really did.")


def set_propellant(
    primary: str | int,
    propellant_kg: float,
    store: FilePath,
    *,
    now: Time | None = None,
    by: str | None = None,
    on_wait: OnWait = None,
) -> Statement:
    """Record how much propellant is on board now, whatever the ledger had. Later burns are subtracted from it."""
    require_positive("the propellant", propellant_kg, or_zero=True)
    with open_entry("propellant", (), store, primary, now, by, on_wait) as entry:
        entry.store.add_gauge(entry.satellite, entry.now, propellant_kg)
        amount = f"{propellant_kg:g} kg of propellant as of {entry.now.iso(0)}"
        return entry.statement(f"Satellite {entry.satellite} has {amount}.")


def list_burns(
    store: FilePath, *, primary: str | int | None = None, now: Time | None = None, on_wait: OnWait = None
) -> Statement:
    """List every satellite's manoeuvres, or one's, in their states as of `now`."""
    with open_store(Path(store), on_wait, create=False) as records, records.reading():
        satellite = None if primary is None else known_as(records, [primary]) or str(primary)
        return statement(records, epoch_or_now(now), satellite)
