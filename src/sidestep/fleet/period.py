"""What happened in a period, by the journal: events, manoeuvres, time out of the band, and outages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from sidestep.errors import InputError
from sidestep.fleet.store import journal, listing
from sidestep.fleet.store.store import Record, open_store
from sidestep.orbits.time import Epoch

Span = tuple[Epoch, Epoch]
_MISSED_RUNS = 2.0  # A gap of more than this many intervals is an outage.


def period_record(store: Path, start: Epoch, stop: Epoch) -> Record:
    """Describe a period. It ends at the present at the latest: the clock's, or that of a later rehearsal."""
    if stop <= start:
        raise InputError(f"the period ends at {stop.iso(0)}, which is not after its start, {start.iso(0)}")
    now = Epoch.now()
    verdicts, manoeuvres = defaultdict[str, set[str]](set), dict[str, Record]()
    outside, runs = defaultdict[str, list[Span]](list), list[tuple[Epoch, float]]()
    with open_store(store, create=False) as records, records.reading():
        for entry in journal.entries(records.database.connection):
            for change in entry["changes"]:
                if change["kind"] == "event" and "verdict" in change:
                    verdicts[change["event"]].add(change["verdict"])
                elif change["kind"] == "manoeuvre":
                    by = (
                        {"by": entry["actor"]} if entry["action"] == "commit" and change["state"] == "committed" else {}
                    )
                    manoeuvres[change["id"]] = manoeuvres.get(change["id"], {"by": ""}) | change | by
                elif change["kind"] == "station" and "outside" in change:
                    outside[change["primary_id"]] += [(Epoch.parse(a), Epoch.parse(b)) for a, b in change["outside"]]
                elif entry["action"] == "run":
                    runs.append((Epoch.parse(entry["time"]), change["interval_s"]))
        statuses, now = records.statuses(), max([now, *(time for time, _ in runs)])
    stop = max(min(stop, now), start)
    events = [
        _event(status, verdicts[name] | {status["verdict"]})
        for name, status in sorted(statuses.items(), key=lambda pair: pair[1]["tca"])
        if start <= Epoch.parse(status["tca"]) < stop
    ]
    burns = [_manoeuvre(each) for each in manoeuvres.values() if start <= Epoch.parse(each["start"]) < stop]
    burns = sorted((each for each in burns if each["state"] != "not flown"), key=lambda each: each["start"])
    spans = [
        {"primary_id": name, **_span(each)} for name in sorted(outside) for each in _within(outside[name], start, stop)
    ]
    return {
        "version": 1,
        "from": start.iso(),
        "to": stop.iso(),
        "events": events,
        "manoeuvres": burns,
        "delta_v_m_s": sum(each["delta_v_m_s"] for each in burns if each["state"] != "unknown"),
        "out_of_band": spans,
        "stations": sorted(outside),
        "first_run": min(runs)[0].iso() if runs else None,
        "outages": [_span(each) for each in _within(_gaps(sorted(runs), stop), start, stop)],
    }


def _event(status: Record, verdicts: set[str]) -> Record:
    gravest = next((each for each in listing.COMING if each in verdicts), "history")
    keys = ("event", "primary", "primary_id", "secondary", "tca", "pc", "miss_m")
    return {key: status[key] for key in keys} | {"gravest_verdict": gravest}


def _manoeuvre(change: Record) -> Record:
    """A committed burn whose time has passed is assumed to be flown, and a recommended one is unknown."""
    states = {"committed": "assumed", "flown": change["basis"], "recommended": "unknown", "unknown": "unknown"}
    delta_v_m_s = 0.0 if change["purpose"] == "pause" else change["delta_v_m_s"]
    keys = ("id", "primary_id", "start", "purpose", "propellant_kg", "by")
    return {key: change[key] for key in keys} | {
        "state": states.get(change["state"], "not flown"),
        "delta_v_m_s": delta_v_m_s,
    }


def _gaps(runs: list[tuple[Epoch, float]], stop: Epoch) -> Iterator[Span]:
    """Yield each outage: from when a run was due until the next one that succeeded."""
    for (time, interval_s), (later, _) in pairwise([*runs, (stop, 0.0)]):
        if later - time > _MISSED_RUNS * interval_s:
            yield time + interval_s, later


def _within(spans: Iterable[Span], start: Epoch, stop: Epoch) -> list[Span]:
    """Cut spans to a period, and join those that overlap."""
    joined: list[Span] = []
    for first, last in sorted((max(a, start), min(b, stop)) for a, b in spans if a < stop and b > start):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


def _span(span: Span) -> Record:
    return {"start": span[0].iso(), "stop": span[1].iso(), "duration_s": span[1] - span[0]}
