"""A plan's drag arcs as text, for both the terminal and the page."""

from collections.abc import Sequence

from sidestep.model.manoeuvres.plan import OTHER_AIR, DragArc, Plan
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft
from sidestep.model.wording import count_text, distance_text, duration_text, pc_text
from sidestep.report.table import Table


def _drag(plan: Plan) -> Drag | None:
    return plan.spacecraft.drag if plan.spacecraft else None


def _way(plan: Plan, arc: DragArc) -> str:
    drag = _drag(plan)
    return "less drag" if drag and arc.area_m2 < drag.area_m2 else "more drag"


def turning(plan: Plan) -> str:
    """Describe the plan's drag arcs as an instruction, to begin the headline."""
    first, *others = plan.drag_arcs
    lead_s = plan.conjunctions[0].before.tca - first.start
    when = f"{first.start.iso(0)}, {duration_text(abs(lead_s))} {'before' if lead_s > 0 else 'after'} closest approach"
    words = f"turn to {first.area_m2:g} m^2 ({_way(plan, first)}) for {duration_text(first.duration_s)} from {when}"
    more = f", then {count_text(len(others), 'more arc')} ({duration_text(plan.time_turned_s)} turned in all)"
    return words + more * bool(others)


def arcs_table(plan: Plan) -> Table:
    headers, rows, left = arc_times(plan.drag_arcs)
    ways = [_way(plan, arc) for arc in plan.drag_arcs]
    return Table((*headers, "For"), [(*row, way) for row, way in zip(rows, ways, strict=True)], (*left, len(headers)))


def arc_times(arcs: Sequence[DragArc]) -> Table:
    rows = [
        (arc.purpose, arc.start.iso(0), arc.end.iso(0), duration_text(arc.duration_s), f"{arc.area_m2:.4g} m^2")
        for arc in arcs
    ]
    return Table(("Purpose", "Start (UTC)", "End (UTC)", "Length", "Area"), rows, left=(0, 1, 2))


def drag_facts(plan: Plan) -> list[tuple[str, str]]:
    if not plan.drag_arcs or (drag := _drag(plan)) is None:
        return []
    least_s = plan.least_time_turned_s
    optimum = f" (linear optimum: {duration_text(least_s)})" if least_s else ""
    pairs = [("Time turned", duration_text(plan.time_turned_s) + optimum)]
    if drag.turn_s:
        early = duration_text(drag.turn_s / 2)
        pairs.append(("Turns", f"begin each one {early} before the time given, which is its middle"))
    if (lost_m := plan.height_lost_m) is not None:
        lost = f"{distance_text(round(abs(lost_m), 1))} beyond the usual decay"
        saved = f"none: {distance_text(-lost_m)} of the usual decay is saved"
        pairs.append(("Height lost", saved if lost_m < -0.05 else lost))
    pairs.append(("Density error", f"{drag.density_error:.0%} of the move (one sigma) is in the covariance afterwards"))
    if (pc := plan.pc_in_other_air) is not None:
        pairs.append(("Other density", f"Pc {pc_text(pc)} if the atmosphere is {OTHER_AIR:.0%} thinner or thicker"))
    return pairs


def areas_text(craft: Spacecraft) -> str:
    """Describe the satellite's mass, drag areas and limits on turning."""
    words = f"{craft.name + ': ' if craft.name else ''}{craft.mass_kg:g} kg"
    if (drag := craft.drag) is None:
        return f"{words}, with no thruster"
    least_m2, most_m2 = drag.area_range_m2
    parts = [f"areas {least_m2:g}, {drag.area_m2:g} and {most_m2:g} m^2", f"drag coefficient {drag.coefficient:g}"]
    parts += [f"{duration_text(drag.turn_s)} to turn"] * bool(drag.turn_s)
    parts += [f"turned for at most {duration_text(drag.max_turned_s)}"] if drag.max_turned_s else []
    return ", ".join([words, *parts, *[f"only in {drag.turned_in}"] * (drag.turned_in != "any")])
