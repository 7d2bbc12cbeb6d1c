"""The journal as a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from sidestep.model.wording import Table, count_text

_MOST_NAMED = 6


def journal_table(entries: Sequence[Mapping[str, Any]]) -> Table:
    rows = [[each["time"][:19], each["actor"], each["action"], _summary(each["changes"])] for each in entries]
    return Table(["Time (UTC)", "By", "Action", "What changed"], rows, range(4))


def _summary(changes: Sequence[Mapping[str, Any]]) -> str:
    if len(changes) <= _MOST_NAMED:
        return "; ".join(map(_in_words, changes))
    return ", ".join(f"{kind} ({count:,})" for kind, count in Counter(each["kind"] for each in changes).items())


def _in_words(change: Mapping[str, Any]) -> str:
    if change["kind"] == "run":
        return str(change.get("problem") or count_text(change["bad_inputs"], "bad input"))
    name = next(change[key] for key in ("id", "event", "primary_id", "message_id", "kind") if change.get(key))
    for key in ("state", "verdict", "propellant_kg", "mover", "text"):
        if key in change:
            was = (change.get("was") or {}).get(key)
            return f"{change['kind']} {name}: {'' if was is None else f'{was} -> '}{change[key]}"
    return f"{change['kind']} {name}"
