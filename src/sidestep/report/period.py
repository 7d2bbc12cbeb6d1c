"""The report on a period, as a page and as CSV."""

from collections.abc import Iterator

from sidestep.model.wording import Table, count_text, distance_text, duration_text, pc_text, speed_text
from sidestep.report.decision.text import VERDICTS, Record, time_text
from sidestep.report.page import render

COLUMNS = (
    "kind",
    "satellite",
    "start",
    "stop",
    "id",
    "what",
    "state",
    "pc",
    "miss_m",
    "delta_v_m_s",
    "duration_s",
    "by",
)
_FLOWN = {"assumed": "assumed flown", "reported": "reported flown", "measured": "measured", "unknown": "not known"}


def headline(record: Record) -> str:
    events, burns = record["events"], [each for each in record["manoeuvres"] if each["state"] != "unknown"]
    called = sum(each["gravest_verdict"] == "manoeuvre" for each in events)
    outside_s, down_s = (sum(each["duration_s"] for each in record[key]) for key in ("out_of_band", "outages"))
    parts = [
        f"{count_text(len(events), 'event')}, of which {called:,} called for a manoeuvre.",
        f"{count_text(len(burns), 'manoeuvre')}, with {speed_text(record['delta_v_m_s'])} in all.",
        f"Time out of the band: {duration_text(outside_s) if outside_s else 'none'}." * bool(record["stations"]),
        f"Outages: {duration_text(down_s) if down_s else 'none'}." if record["first_run"] else "No run is on record.",
    ]
    return " ".join(filter(None, parts))


def rows(record: Record) -> Iterator[dict[str, object]]:
    """Yield the CSV's rows, by the names of `COLUMNS`."""
    for each in record["events"]:
        named = {"start": each["tca"], "id": each["event"], "what": each["secondary"], "state": each["gravest_verdict"]}
        yield {**each, "kind": "event", "satellite": each["primary_id"], **named}
    for each in record["manoeuvres"]:
        yield {**each, "kind": "manoeuvre", "satellite": each["primary_id"], "what": each["purpose"]}
    yield from ({**each, "kind": "out_of_band", "satellite": each["primary_id"]} for each in record["out_of_band"])
    yield from ({**each, "kind": "outage"} for each in record["outages"])


def period_page(record: Record) -> str:
    def span(each: Record) -> list[str]:
        return [time_text(each["start"]), time_text(each["stop"]), duration_text(each["duration_s"])]

    events = [
        [
            time_text(e["tca"]),
            e["primary"],
            e["secondary"],
            VERDICTS[e["gravest_verdict"]],
            pc_text(e["pc"]),
            distance_text(e["miss_m"]),
        ]
        for e in record["events"]
    ]
    burns = [
        [
            time_text(m["start"]),
            m["primary_id"],
            m["purpose"],
            _FLOWN[m["state"]],
            m["by"] or "-",
            speed_text(m["delta_v_m_s"]),
        ]
        for m in record["manoeuvres"]
    ]
    outside = [[each["primary_id"], *span(each)] for each in record["out_of_band"]]
    tables = {
        "Events": Table(["TCA", "Satellite", "Other object", "Gravest verdict", "Last Pc", "Miss"], events, range(4)),
        "Manoeuvres": Table(["Start", "Satellite", "Purpose", "Basis", "Committed by", "Delta-v"], burns, range(5)),
        "Out of the band": Table(["Satellite", "From", "To", "Length"], outside, range(3)),
        "Outages": Table(["From", "To", "Length"], list(map(span, record["outages"])), range(2)),
    }
    title = f"Report from {time_text(record['from'])} to {time_text(record['to'])}"
    return render(
        "period.html",
        title=title,
        headline=headline(record),
        tables=tables,
        first=time_text(record["first_run"]),
        recorded=record["first_run"],
    )
