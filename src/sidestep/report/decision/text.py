"""Tables of decisions, burns and messages, built from their JSON records for both the terminal and the pages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from sidestep.model.manoeuvres.contacts import Pass, Uplink
from sidestep.model.wording import (
    Table,
    chance_text,
    count_text,
    distance_text,
    duration_text,
    mass_text,
    pc_text,
    speed_text,
)
from sidestep.orbits.time import Epoch

Record = Mapping[str, Any]

VERDICTS = {
    "manoeuvre": "Manoeuvre",
    "undecided": "Needs attention",
    "watch": "Watch",
    "no_action": "No action",
    "history": "History",
}
_NONE = "-"
_MOST_REFUSED = 2


def time_text(iso: str | None) -> str:
    """Format an ISO time to the second, without the zone."""
    return Epoch.parse(iso).iso(0, zone="").replace("T", " ") if iso else _NONE


def uplink_text(uplink: Record) -> str:
    """Name a plan's pass, and the one after it."""
    following = uplink["next"] and Pass(**_with_epochs(uplink["next"]))
    return Uplink(**_with_epochs(uplink), following=following).sentence


def _with_epochs(record: Record) -> dict[str, Any]:
    times = {name: Epoch.parse(record[name]) for name in ("start", "stop")}
    return {"station": record["station"], "booked": record["booked"], **times}


def _table(rows: Sequence[Mapping[str, str]], *left: str) -> Table:
    """Build a table from rows keyed by heading, dropping empty columns. The columns named in `left` align left."""
    headers = [header for header in (rows[0] if rows else ()) if any(row[header] != _NONE for row in rows)]
    cells = [[row[header] for header in headers] for row in rows]
    return Table(headers, cells, [k for k, header in enumerate(headers) if header in left])


def _shown(value: float | None, words: Callable[[float], str]) -> str:
    return _NONE if value is None else words(value)


def actions(record: Record) -> list[Record]:
    """Return the burns, drag arcs and pauses of a decision or an option, in order of time."""
    return sorted(
        [*record["burns"], *record.get("drag_arcs", ()), *record.get("pauses", ())], key=lambda each: each["start"]
    )


def _start(option: Record) -> str:
    return min((time_text(each["start"]) for each in actions(option)), default=_NONE)


def burns_anything(options: Sequence[Record]) -> bool:
    """Tell whether options are costed in delta-v, which is so unless they use only drag arcs."""
    return any(each["burns"] for each in options) or not any(each.get("drag_arcs") for each in options)


def any_joint(options: Sequence[Record]) -> bool:
    return any("joint" in each for each in options)


def extra_m_s(option: Record) -> float:
    return float(option.get("extra_delta_v_m_s", option["delta_v_m_s"]))


def open_options(decision: Record) -> list[tuple[int, Record]]:
    """Number the options, and leave out those whose time has passed."""
    return [(number, each) for number, each in enumerate(decision["options"], 1) if not each.get("lapsed")]


def commit_text(plan: Record) -> str:
    """Say what committing a plan does to the ledger."""
    old, new = (sum(bool(each[side]) for each in plan["changes"]) for side in ("old", "new"))
    first = min(each[side][0]["start"] for each in plan["changes"] for side in ("old", "new") if each[side])
    parts = [f"enters {count_text(new, 'manoeuvre')}"] * bool(new) + [f"cancels {old} that it had"] * bool(old)
    return f"The ledger {' and '.join(parts)}, from {time_text(first)}. Sidestep sends no command: that is up to you."


def option_summaries(decision: Record) -> list[str]:
    """Say what each joint plan changes in the routine burns."""
    return [f"Option {k}: {each['summary']}" for k, each in open_options(decision) if "summary" in each]


def options_table(decision: Record) -> Table:
    burnt, joint = burns_anything(decision["options"]), any_joint(decision["options"])
    on_station = any(each["joint"]["bands"] for each in decision["options"] if "joint" in each)
    rows = [
        {
            "#": str(number),
            "Option": ", ".join(option["labels"]) or _NONE,
            "Pass": time_text((option.get("uplink") or {}).get("start")),
            "First burn": _start(option),
            "Pc": pc_text(option["pc"]),
            "Delta-v": speed_text(option["delta_v_m_s"]) if burnt else _NONE,
            "Extra": _NONE if not (joint and burnt) else speed_text(extra_m_s(option)) if extra_m_s(option) else "none",
            "Time turned": _shown(option.get("time_turned_s") or None, duration_text),
            "Out of band" if on_station else "Time away": _shown(option["time_away_s"], duration_text),
            "Scores": " / ".join(f"{score:.1f}" for score in option["scores"]),
            "Total": f"{option['total']:.2f}",
        }
        for number, option in open_options(decision)
    ]
    return _table(rows, "Option", "Pass", "First burn")


def consequences_table(decision: Record) -> Table:
    rows = [
        {
            "#": str(number),
            "Target": _shown(option["target_pc"], "{:.2g}".format),
            "Worst Pc": _shown(option.get("worst_pc"), pc_text),
            "Pc if weak": pc_text(option["pc_if_weak"]),
            "Pc if failed": pc_text(option["pc_if_failed"]),
            "Expected Pc": pc_text(option["pc_expected"]),
            "Propellant": _shown(option["propellant_kg"], mass_text),
            "Left": _shown(option["propellant_left_kg"], lambda kg: f"{kg:.3f} kg"),
            "Lifetime lost": _shown(option["lifetime_lost_days"], lambda days: duration_text(days * 86400)),
            "Cost": _shown(option["cost_lost"], lambda cost: f"{cost:,.0f}"),
        }
        for number, option in open_options(decision)
    ]
    return _table(rows)


def option_notes(decision: Record) -> Iterator[str]:
    weights = _weights_text(decision["weights"])
    if decision["options"]:
        cost = "extra propellant" if any_joint(decision["options"]) else "propellant"
        cost = cost if burns_anything(decision["options"]) else "time turned"
        yield f"Scores run from 1 to 5 for probability, {cost} and time, weighted {weights}."
    if reversal := decision["reversal"]:
        yield f"Option {reversal['rival'] + 1} ties with the first at {_weights_text(reversal['weights'])}."
    elif len(decision["options"]) > 1:
        yield "No weights would change the first option."
    for count, noun, why in (
        (decision["dominated"], "option", "that another equals or beats on every criterion"),
        (decision.get("similar", 0), "option", "between these"),
        (len(decision["refused"]) - _MOST_REFUSED, "further option", "outside the safety limits"),
    ):
        if count > 0:
            yield f"Not shown: {count_text(count, noun)} {why}."
    for option in sorted(decision["refused"], key=lambda each: bool(actions(each)))[:_MOST_REFUSED]:
        turned_s = option.get("time_turned_s")
        cost = f"{duration_text(turned_s)} turned" if turned_s else speed_text(option["delta_v_m_s"])
        name = f"{cost} from {_start(option)}" if actions(option) else "doing nothing"
        name = f'"{option["joint"]["summary"][:-1]}"' if "joint" in option else name
        yield f"Ruled out: {name}, because {option['refusal']}."
    if decision["options"] and decision["options"][0]["cost_lost"] is None:
        yield "Lifetime and cost need the figures under [mission] in the policy."


def _weights_text(weights: Mapping[str, float]) -> str:
    return " / ".join(f"{weight / sum(weights.values()):.2f}" for weight in weights.values())


def burns_table(burns: Sequence[Record], record: Record, tca: str = "") -> Table:
    """Tabulate burns or drag arcs. Times count from `tca`, or by default from the first TCA in `record`."""
    from sidestep.model.manoeuvres.plan import Burn, DragArc  # These load NumPy, which an idle run does without.
    from sidestep.report.plan import text as plan_text

    values = [
        (DragArc if "area_m2" in burn else Burn)(**{**burn, "start": Epoch.parse(burn["start"])}) for burn in burns
    ]
    if arcs := [each for each in values if isinstance(each, DragArc)]:
        return plan_text.arc_times(arcs)
    first = tca or min((each["tca"] for each in record["conjunctions"]), default="")
    table = plan_text.burns_table(values, Epoch.parse(first) if first else Epoch(0.0))
    return (
        table
        if first
        else _table([dict(zip(table.headers, row, strict=True)) | {"From TCA": _NONE} for row in table.rows])
    )


def _turned(firing: Record) -> str:
    area_m2 = firing["burns"][0].get("area_m2")
    return f"{area_m2:.3g} m^2 for {duration_text(firing['duration_s'])}" if area_m2 else _NONE


def _paused(pause: Record) -> str:
    return f"{duration_text(pause['duration_s'])} from {time_text(pause['start'])} ({pause['id']})"


def ledger_table(firings: Sequence[Record], named: bool = False) -> Table:
    several = named or len({each["primary_id"] for each in firings}) > 1
    rows = [
        {
            "Satellite": each["primary_id"] if several else _NONE,
            "Start": time_text(each["start"]),
            "Purpose": each["purpose"],
            "Delta-v": _shown(each["delta_v_m_s"] or None, speed_text),
            "Turned": _turned(each),
            "Paused": "; ".join(map(_paused, each.get("pauses", ()))) or _NONE,
            "State": each["state"] + (f" ({each['basis']})" if each["basis"] else ""),
            "ID": each["id"],
        }
        for each in firings
    ]
    return _table(rows, "Satellite", "Start", "Purpose", "State", "ID")


def orbits_table(satellites: Sequence[Record]) -> Table:
    rows = [
        {
            "Satellite": each["primary"],
            "Fitted until": time_text(each["orbit_until"]),
            "Thruster delivers": _shown(each["orbit_until"] and each["performance"], "{:.1%}".format),
            "In the outbox": each["ephemeris_files"][0] if each["ephemeris_files"] else _NONE,
        }
        for each in satellites
    ]
    return _table(rows, "Satellite", "Fitted until", "In the outbox")


def threats_table(decision: Record) -> Table:
    rows = [
        {
            "Other object": each["secondary"],
            "TCA": time_text(each["tca"]),
            "Pc": pc_text(each.get("pc_counted", each["pc"])) + ("" if each["trusted"] else " (doubtful)"),
            "By own orbit": _NONE if each.get("pc_message") is None else pc_text(each["pc"]),
            "By the message": _shown(each.get("pc_message"), pc_text),
            "Verdict": VERDICTS[each["verdict"]],
            "Chance of a burn": _shown(each.get("chance_of_burn") if each["verdict"] == "watch" else None, chance_text),
            "Decide by": time_text(each["decide_by"]),
        }
        for each in decision["conjunctions"]
    ]
    return _table(rows, "Other object", "TCA", "Verdict", "Decide by")


def risks_table(review: Record) -> Table:
    rows = [
        {
            "Other object": each["secondary"],
            "TCA": time_text(each["tca"]),
            "Pc before": pc_text(each["pc_before"]),
            "Planned": pc_text(each["pc_planned"]),
            "Now": pc_text(each["pc"]),
            "At worst": _NONE if each["observed"] else pc_text(each["pc_high"]),
            "Miss": distance_text(each["miss_m"]),
            "From": "orbit data at TCA" if each["observed"] else "the burns",
        }
        for each in review["conjunctions"]
    ]
    return _table(rows, "Other object", "TCA", "From")


def messages_table(messages: Sequence[Record]) -> Table:
    rows = [
        {
            "Created": time_text(each["created"] and each["created"].iso(0)),
            "TCA": each["tca"].iso(3, zone="").replace("T", " "),
            "Pc": pc_text(each["pc"]),
            "Method": each["pc_method"] or _NONE,
            "Provider's": _shown(each["provider_pc"], pc_text),
            "Miss": distance_text(each["miss_m"]),
            "Radius": "needed" if each["hbr_m"] is None else distance_text(each["hbr_m"]),
            "Series": each.get("source", _NONE) if each["origin"] == "provider" else each["origin"],
            "Use": "counts" if each["current"] else _NONE if each["trusted"] else "doubtful",
        }
        for each in messages
    ]
    return _table(rows, "Created", "TCA", "Series", "Use")
