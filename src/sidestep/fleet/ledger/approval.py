"""The policy's `approvals`: how many different operators must commit a plan."""

from sidestep.decision.policy import Policy
from sidestep.errors import InputError, argument
from sidestep.fleet.ledger.entries import Entry
from sidestep.fleet.store import team
from sidestep.model.conjunctions.events import spelling


def approve(entry: Entry, policy: Policy | None) -> list[str] | None:
    """Count this commit as one approval. Return who has approved so far, or None if that is now enough.

    Without a `policy`, that of the latest run counts. The operator's own burns are facts, and need no approval.
    """
    store, actor = entry.store, entry.store.actor
    own = not (entry.plan or entry.for_station or entry.joint or any(each.sidesteps_own for each in entry.manoeuvres))
    if own or (needed := _needed(entry, policy)) == 1:
        return None
    operators = {each.name.casefold(): each for each in team.users(store)}
    if operators and getattr(operators.get(actor.casefold()), "role", "") != "operator":
        fix = f"Give an operator's name with {argument('by')}; `sidestep users list` shows them"
        raise InputError(f"the plan needs {needed} operators, and {actor} is not one", fix=fix)
    given = team.approvals(store, entry.name)
    if actor.casefold() not in map(str.casefold, given):
        team.add_approval(store, entry.satellite, entry.name, actor)
        given.append(actor)
    return given if len(given) < needed else None


def _needed(entry: Entry, policy: Policy | None) -> int:
    stored = team.latest_run(entry.store)["approvals"]
    names = [entry.satellite]
    if policy.satellites if policy else len(stored) > 1:
        names += [name for identity, name, _ in entry.store.objects() if identity == entry.satellite and name]
    if policy:
        return policy.of(*names).approvals
    return int(next((stored[name] for name in (*map(spelling, names), "") if name in stored), 1))
