"""The tables of a review, alike in the terminal and on pages. They are made from the JSON record."""

from sidestep.model.wording import Table, speed_text
from sidestep.report.decision.text import Record, burns_table, risks_table as risks_table, time_text

_NONE = "-"
_HEADERS = ("Planned for", "Delta-v", "Result", "Measured at", "Measured", "Of plan")


def firings_table(review: Record) -> Table:
    """Tabulate each firing as planned and as measured. A record of release 0.1.0 has no firings, and gives no rows."""
    return Table(_HEADERS, [_row(each) for each in review.get("firings", ())], [0, 2, 3])


def _row(firing: Record) -> list[str]:
    planned, measured, status = firing["planned"], firing["measured"], firing["status"]
    result = status.replace("_", " ")
    at = time_text(measured[0]["start"]) if firing["sigma_s"] is not None else _NONE
    at += f" \N{PLUS-MINUS SIGN} {firing['sigma_s']:.0f} s" if (firing["sigma_s"] or 0) >= 0.5 else ""
    sigma_m_s = float(f"{firing['sigma_m_s'] or 0.0:.2g}")
    size = f"{speed_text(firing['measured_m_s'])} \N{PLUS-MINUS SIGN} {speed_text(sigma_m_s)}"
    return [
        time_text(planned[0]["start"]) if planned else _NONE,
        speed_text(firing["planned_m_s"]) if planned else _NONE,
        result.upper() if status in ("late", "early", "not_flown", "unplanned") else result,
        at,
        size if measured else _NONE,
        _NONE if firing["performance"] is None else f"{firing['performance']:.1%}",
    ]


def return_table(review: Record) -> Table:
    back = review["come_back"] or {}
    return burns_table([*back.get("burns", ()), *back.get("drag_arcs", ())], review)


def burn_tables(review: Record) -> dict[str, Table]:
    """Return the tables of planned, fitted and return burns, by heading."""
    measured = review["achieved_burns"] if review["determined"] else []
    if "firings" in review:
        measured = [burn for each in review["firings"] for burn in each["measured"]]
    return {
        "Burns as planned": burns_table(review["planned_burns"], review),
        "Burns as fitted to the orbit data": burns_table(measured, review),
        "Return burns": return_table(review),
    }
