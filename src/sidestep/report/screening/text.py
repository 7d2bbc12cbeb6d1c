"""The words and tables of a screening, shared by the terminal and the page."""

from collections import Counter
from collections.abc import Sequence

from sidestep.model.advisory import advisory, note
from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approach, Ranked, Screening
from sidestep.model.wording import LEAST_SHOWN_PC, count_text, distance_text, duration_text, pc_text, speed_text
from sidestep.orbits.constants import DAY_S

Rows = list[list[str]]

_MOST_ALIKE = 10
PASS_HEADERS = (
    *("Primary", "Secondary", "TCA (UTC)", "Miss", "R (m)", "T (m)", "N (m)", "Speed"),
    *("Ages (d)", "Prelim. Pc", "Pc bound"),
)
CO_MOVING_HEADERS = ("Primary", "Secondary", "Closest at (UTC)", "Least miss", "Speed", "Minima")
CO_MOVING_TITLE = f"Co-moving pairs (under {CO_MOVING_M_S:g} m/s), one line a pair"
PRELIMINARY = (
    "Probabilities are preliminary: radii are assumed unless given, and so are covariances unless an ephemeris has "
    "its own. An assumed one clears nothing. The Pc bound is the most that any covariance could give for that "
    "miss. Element sets err by hundreds of "
    "metres to kilometres, so get precise orbits before you manoeuvre."
)


def folded(screening: Screening) -> list[str]:
    """Shorten a screening's warnings to the first few of each kind, every danger, and all that name a primary."""
    counts: Counter[str] = Counter()
    ours = [item.name or item.id for item in screening.primaries[:_MOST_ALIKE] if item.name or item.id]
    shown: list[str] = []
    for warning in map(advisory, dict.fromkeys(screening.warnings)):
        exempt = warning.severity == "danger" or any(name in warning for name in ours)
        counts[warning.code] += not exempt
        if exempt or counts[warning.code] <= _MOST_ALIKE:
            shown.append(warning)
    more = ((code, count - _MOST_ALIKE) for code, count in counts.items() if count > _MOST_ALIKE)
    for code, count in more:
        shown.append(note(code, f"And {count:,} more of the kind '{code}'. `sidestep screen --json` lists them all."))
    return shown


def headline(screening: Screening) -> str:
    primaries, objects = screening.primaries, count_text(screening.object_count, "object")
    if not primaries:
        who = f"{objects}, all against all"
    else:
        who = f"{primaries[0].label if len(primaries) == 1 else f'{len(primaries):,} primaries'} among {objects}"
    start = screening.start.iso(0, zone=" UTC").replace("T", " ", 1)
    return (
        f"{count_text(len(screening.approaches), 'approach', 'approaches')} within {screening.volume.label}: {who}, "
        f"for {duration_text(screening.stop - screening.start)} from {start}."
    )


def closest_text(screening: Screening) -> str:
    """Name the closest approach. Empty if there is none."""
    if not len(screening.approaches):
        return ""
    found = screening.approaches[int(screening.approaches.miss_m.argmin())]
    pair = f"{found.primary.label} and {found.secondary.label}"
    return f"The closest is {distance_text(found.miss_m)}, between {pair} at {found.tca.iso(0)}."


def preliminary_text(pc: float) -> str:
    return pc_text(pc) if pc >= LEAST_SHOWN_PC else f"< {LEAST_SHOWN_PC:g}"


def _pair_cells(approach: Approach) -> list[str]:
    time = approach.tca.iso(3, zone="").replace("T", " ")
    return [approach.primary.label, approach.secondary.label, time, distance_text(approach.miss_m)]


def pass_table(ranking: Sequence[Ranked]) -> tuple[tuple[str, ...], Rows]:
    """Return the headers and rows of the table of passes. With ephemerides, a column marks assumed covariances."""
    passes, rows = [line.approach for line in ranking if not line.co_moving], pass_rows(ranking)
    if not any(None in approach.element_ages_s for approach in passes):
        return PASS_HEADERS, rows
    for row, approach in zip(rows, passes, strict=True):
        row.append(" / ".join("assumed" if own is None else "own" for own in approach.own_covariances_rtn_m2))
    return (*PASS_HEADERS, "Covariances"), rows


def pass_rows(ranking: Sequence[Ranked]) -> Rows:
    return [
        [
            *_pair_cells(approach),
            *(f"{round(part_m):,}" for part_m in approach.miss_rtn_m),
            speed_text(approach.relative_speed_m_s),
            " / ".join("-" if age_s is None else f"{age_s / DAY_S:.1f}" for age_s in approach.element_ages_s),
            preliminary_text(approach.pc_preliminary),
            pc_text(approach.pc_bound),
        ]
        for approach in (line.approach for line in ranking if not line.co_moving)
    ]


def co_moving_rows(ranking: Sequence[Ranked]) -> Rows:
    return [
        [*_pair_cells(line.approach), speed_text(line.approach.relative_speed_m_s), f"{line.minima:,}"]
        for line in ranking
        if line.co_moving
    ]


def left_out(screening: Screening, ranking: Sequence[Ranked]) -> int:
    """Count the approaches that the ranking does not show."""
    return len(screening.approaches) - sum(line.minima for line in ranking)
