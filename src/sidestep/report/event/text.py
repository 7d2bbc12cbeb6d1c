"""Tables and text about events and what the team has said of them, from their JSON records."""

import textwrap
from collections.abc import Sequence

from sidestep.model.wording import Table, distance_text, pc_text
from sidestep.report.decision.text import VERDICTS, Record, time_text

_MOVERS = {"us": "we move", "them": "they move", "open": "nothing is agreed"}


def mover_text(record: Record) -> str:
    if record["mover"] == "them" and (record.get("coordination") or {}).get("ended"):
        return "we move, in their place"
    return _MOVERS[record["mover"]] + (f", by {time_text(record['until'])}" if record.get("until") else "")


def events_table(events: Sequence[Record]) -> Table:
    rows = [
        [
            each["event"],
            VERDICTS[each["verdict"]],
            time_text(each["due"]),
            each["secondary"],
            mover_text(each) if each["mover"] != "open" or each.get("coordination") else "-",
            each["acknowledged"] or "-",
            pc_text(each["pc"]),
        ]
        for each in events
    ]
    return Table(["Event", "Verdict", "Due", "Other object", "Who moves", "Seen by", "Pc"], rows, range(6))


def remarks_table(remarks: Sequence[Record]) -> Table:
    def words(each: Record) -> str:
        if each["kind"] == "assign":
            return f"Assigned: {mover_text(each)}."
        return "Acknowledged the alert." if each["kind"] == "ack" else str(each["text"])

    return Table(["Time", "By", "What"], [[time_text(e["time"]), e["by"], words(e)] for e in remarks], range(3))


def notice_to_operator(status: Record, burns: Sequence[Record], files: Sequence[str], sent: str, rests_on: str) -> str:
    """Write the plain text that goes to the other operator. `burns` are those of our trial ephemeris."""
    found = status["coordination"]
    mover = found["suggested"] if found["mover"] == "open" else found["mover"]
    end = found["until"] or found["last_chance"]
    by = f" Please show the burn in a new ephemeris by {time_text(end)}." if end else ""
    if found["dodging"]:
        who = "We have committed a burn, which our operational ephemeris shows. Please hold still, or tell us at once."
    elif found["ended"]:
        who = "You were to move, and the risk still stands. We now plan to move. Please hold still, or tell us at once."
    elif mover == "them":
        otherwise = "We cannot move." if status["monitor_only"] else "If the risk still stands then, we will move."
        who = f"We think that you move.{by} {otherwise}"
    elif mover == "us":
        who = "We think that we move. Please hold still, or tell us at once."
    else:
        who = "Nothing decides who moves. Please tell us what you plan."
    if found["mover"] == "open" and not found["dodging"]:
        why = found["why"].replace("theirs", "yours")
        who += f" This is a proposal, by the Space Safety Coalition's rules of the road: {why}."
    if status["due"] and found["mover"] == "open":
        who += f" Unless we agree otherwise by {time_text(status['due'])}, we will act on our own if the risk stands."
    trial = f"our plan, which is NOT committed. Its first burn is at {time_text(burns[0]['start'])}" if burns else ""
    meanings = [f"what we will fly unless we tell you otherwise. It rests on {rests_on}", trial]
    paragraphs = [
        f"To: {found['operator'] or 'the operator of ' + status['secondary']} {found['contact']}".strip(),
        f"Our {status['primary']} and your {status['secondary']} pass at {time_text(status['tca'])} UTC. As of "
        f"{time_text(sent)} we find a miss of {distance_text(status['miss_m'])}, and a probability of collision of "
        f"{pc_text(status['pc'])}.",
        who,
        *(f"{name}: {meaning}." for name, meaning in zip(files, meanings, strict=False)),
        "Please send us your planned ephemeris, with covariance. All times are UTC.",
    ]
    return "\n\n".join(textwrap.fill(each, 78) for each in paragraphs) + "\n"
