"""`sidestep journal`: who changed what in the event store, and when."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import sidestep
from sidestep.cli import options, output
from sidestep.cli.fleet.burns import Store

_MOST_NAMED = 6


def command(store: Store, as_json: options.Json = False) -> None:
    """Show every change to the store: when, by whom, and what."""
    entries = sidestep.read_journal(store, on_wait=output.notice)
    if as_json:
        for entry in entries:
            output.json_line(entry)
    elif entries:
        rows = [[each["time"][:19], each["actor"], each["action"], _summary(each["changes"])] for each in entries]
        output.table(["Time (UTC)", "By", "Action", "What changed"], rows)
    else:
        output.paragraph("The journal has no entries.")


def _summary(changes: Sequence[Mapping[str, Any]]) -> str:
    if len(changes) <= _MOST_NAMED:
        return "; ".join(map(_in_words, changes))
    return ", ".join(f"{kind} ({count:,})" for kind, count in Counter(each["kind"] for each in changes).items())


def _in_words(change: Mapping[str, Any]) -> str:
    name = next(change[key] for key in ("id", "event", "primary_id", "message_id", "kind") if change.get(key))
    for key in ("state", "verdict", "propellant_kg", "mover", "text"):
        if key in change:
            was = (change.get("was") or {}).get(key)
            return f"{change['kind']} {name}: {'' if was is None else f'{was} -> '}{change[key]}"
    return f"{change['kind']} {name}"
