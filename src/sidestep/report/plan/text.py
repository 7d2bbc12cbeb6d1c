"""A plan as sentences and table rows, for both the terminal and the page."""

import math
from collections.abc import Sequence

from sidestep.errors import argument
from sidestep.model.manoeuvres.burn import pauses_text
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import OTHER_AIR, USUAL_SIGMA_RANGE, Burn, DragArc, Outcome, Plan, firings
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft
from sidestep.model.wording import (
    Table,
    by_rows,
    count_text,
    distance_text,
    duration_text,
    mass_text,
    pc_text,
    speed_text,
)
from sidestep.orbits.arrays import Vector3
from sidestep.orbits.time import Epoch

SUMMARY_HEADERS = ("#", "File", "Status", "Delta-v", "First burn (UTC)", "Pc before", "Pc after", "Miss after")

_WAYS = (("outwards", "inwards"), ("prograde", "retrograde"), ("along the normal", "against the normal"))


def direction_text(delta_v: Vector3) -> str:
    axis = max(range(3), key=lambda k: abs(delta_v[k]))
    way, off_deg = _WAYS[axis][delta_v[axis] < 0], math.degrees(math.acos(abs(delta_v[axis]) / math.hypot(*delta_v)))
    if off_deg < 5:
        return way
    second = max((k for k in range(3) if k != axis), key=lambda k: abs(delta_v[k]))
    return f"{way} (tilted {off_deg:.0f} degrees {_WAYS[second][delta_v[second] < 0]})"


def lead_text(moment: Epoch, tca: Epoch) -> str:
    return f"{'-' if moment < tca else '+'}{duration_text(abs(moment - tca))}"


def speed_unit(m_s: float) -> tuple[float, str]:
    """Choose mm/s or m/s for speeds of this size, and return the factor from m/s with the unit."""
    return (1e3, "mm/s") if m_s < 0.1 else (1.0, "m/s")


def _total(burns: Sequence[Burn]) -> Vector3:
    radial, transverse, normal = (sum(burn.delta_v_rtn_m_s[k] for burn in burns) for k in range(3))
    return radial, transverse, normal


def _size_m_s(burns: Sequence[Burn]) -> float:
    return sum(burn.delta_v_m_s for burn in burns)


def title(plan: Plan) -> str:
    first, *others = (outcome.before for outcome in plan.given)
    rest = f" and {count_text(len(others), 'other conjunction')}" if others else ""
    return f"Manoeuvre plan: {first.primary.label} against {first.secondary.label}{rest}"


def _factors_text(factors: tuple[float, float]) -> str:
    return f"sigmas from {factors[0]:g} to {factors[1]:g} times as given"


def goal_text(plan: Plan) -> str:
    return f"{plan.goal}, with {_factors_text(plan.sigma_range)}" if plan.sigma_range else str(plan.goal)


def _untrusted(plan: Plan) -> bool:
    return any(outcome.pc_after is not None and not outcome.trusted for outcome in plan.given)


def headline(plan: Plan) -> str:
    """State the plan's answer: when to burn, which way, how much, and the risk before and after."""
    return _answer(plan) + " That probability is NOT TRUSTED: read the warnings." * _untrusted(plan)


def _answer(plan: Plan) -> str:
    worst = max(plan.given, key=lambda outcome: outcome.pc_before or 0.0)
    means = "manoeuvre" if plan.spacecraft and not plan.spacecraft.thruster else "burn"
    if plan.status == "not_needed":
        risk = f"the probability is {pc_text(worst.pc_before)} and the miss {distance_text(worst.miss_before_m)}"
        return f"No {means} is needed: {risk}, which meets the goal ({goal_text(plan)})."
    if plan.joint and plan.status == "planned":
        effect = _effect(plan, worst)
        return f"{plan.joint} {effect[0].upper()}{effect[1:]}."
    effect = f"{_action(plan)}: {_effect(plan, worst)}." if plan.actions else f"No {means} helps."
    if plan.status == "planned":
        return effect[0].upper() + effect[1:]
    if plan.actions and all(each.goal_met for each in plan.conjunctions):
        return f"{effect[0].upper()}{effect[1:]} That is safe, but has NO RETURN. The limit is {plan.binding_limit}."
    best = f"The best effort is to {effect}" if plan.actions else effect
    return f"No plan meets the goal ({goal_text(plan)}). The limit is {plan.binding_limit}. {best}"


def _action(plan: Plan) -> str:
    if plan.drag_arcs:
        return turning(plan)
    if plan.pauses:
        return pauses_text(plan.pauses)
    groups, tca = firings(plan.burns), plan.conjunctions[0].before.tca
    first = groups[0]
    side = "before" if first[0].start < tca else "after"
    when = f"at {first[0].start.iso(0)}, {duration_text(abs(tca - first[0].start))} {side} closest approach"
    length = f" for {duration_text(first[-1].end - first[0].start)}" if first[0].duration_s else ""
    words = f"burn {speed_text(_size_m_s(first))} {direction_text(_total(first))}{length} {when}"
    if len(groups) > 1:
        words += f", then {count_text(len(groups) - 1, 'more burn')} ({speed_text(plan.delta_v_m_s)} in all)"
    return words


def _effect(plan: Plan, worst: Outcome) -> str:
    given = plan.given
    moves = f"the miss goes from {distance_text(worst.miss_before_m)} to {distance_text(worst.miss_after_m)}"
    if worst.pc_before is None:
        return moves
    if len(given) > 1:
        after = max(outcome.pc_after or 0.0 for outcome in given)
        return f"the highest probability goes from {pc_text(worst.pc_before)} to {pc_text(after)}"
    return f"the probability goes from {pc_text(worst.pc_before)} to {pc_text(worst.pc_after)}, and {moves}"


def tables(plan: Plan) -> list[Table]:
    """Tabulate the plan's burns or drag arcs, and then its conjunctions."""
    found = (
        burns_table([*plan.burns, *plan.pauses], plan.conjunctions[0].before.tca),
        arcs_table(plan),
        _conjunctions_table(plan),
    )
    return [table for table in found if table.rows]


def burns_table(burns: Sequence[Burn], tca: Epoch) -> Table:
    """Tabulate burns with a row for each firing, in mm/s or m/s as its size suits."""
    rows: list[tuple[str, ...]] = []
    for firing in firings(burns):
        size_m_s, length_s = _size_m_s(firing), firing[-1].end - firing[0].start
        scale, unit = speed_unit(size_m_s)
        parts = " ".join(f"{part * scale:+.3f}" for part in _total(firing)) + f" {unit}"
        parts += f", steered in {len(firing)} pieces" * (len(firing) > 1)
        timing = firing[0].start.iso(3), lead_text(firing[0].start, tca)
        length = duration_text(length_s) if length_s else "impulse"
        rows.append((firing[0].purpose, *timing, length, speed_text(size_m_s), parts))
    headers = "Purpose", "Start (UTC)", "From TCA", "Length", "Delta-v", "Radial, transverse, normal"
    return Table(headers, rows, left=(0, 1, 5))


def _conjunctions_table(plan: Plan) -> Table:
    remaining = plan.rescreening.remaining if plan.rescreening else ()
    rows = [
        (
            each.before.secondary.label + " [re-screening]" * each.from_rescreening,
            each.before.tca.iso(0),
            pc_text(each.pc_before),
            pc_text(each.pc_after),
            "assumed" if each.from_rescreening else each.pc_method or "none",
            distance_text(each.miss_before_m),
            distance_text(each.miss_after_m),
            "met" if each.goal_met else "NOT MET",
        )
        for each in (*plan.conjunctions, *remaining)
    ]
    headers = "Object", "TCA (UTC)", "Pc before", "Pc after", "Method", "Miss before", "Miss after", "Goal"
    return Table(headers, rows, left=(0, 1, 4, 7))


def returns_table(plan: Plan) -> Table:
    rows = [
        (
            speed_text(each.delta_v_m_s),
            each.burns[0].start.iso(0),
            *map(duration_text, (each.flight_time_s, each.time_away_s)),
        )
        for each in plan.return_options
    ]
    return Table(("Return delta-v", "Leaves (UTC)", "Flight time", "Time away"), rows, left=(1,))


def waiting_text(plan: Plan) -> str:
    """Describe the price of waiting: the last starts that cost at most 1.1, 1.5, 3 and 10 times the cheapest."""
    costs = ((each.time, each.time_turned_s or each.delta_v_m_s) for each in plan.price_of_waiting)
    prices, cost_text = [(time, cost) for time, cost in costs if cost], duration_text if plan.drag_arcs else speed_text
    shown = {max(each for each in prices if each[1] <= prices[0][1] * rise) for rise in (1.1, 1.5, 3, 10)}
    tca = plan.conjunctions[0].before.tca
    return "; ".join(f"{cost_text(cost)} from TCA{lead_text(time, tca)}" for time, cost in sorted(shown))


def facts(plan: Plan) -> list[tuple[str, str]]:
    """List the labelled figures that follow the headline: cost, window, return and re-screening."""
    least_m_s, tca = plan.lower_bound_m_s, plan.conjunctions[0].before.tca
    optimum = "not shown to be the cheapest" if least_m_s is None else f"linear optimum: {speed_text(least_m_s)}"
    pairs = [("Goal", goal_text(plan)), *drag_facts(plan)]
    if plan.burns:
        optimum = f"{speed_text(plan.extra_delta_v_m_s)} more than the routine burns" if plan.joint else optimum
        pairs.append(("Delta-v", f"{speed_text(plan.delta_v_m_s)} ({optimum})"))
    if plan.uplink:
        pairs.append(("Uplink", plan.uplink.sentence))
    if plan.withdrawn:
        pairs.append(("Replaces", ", ".join(each[0].start.iso(0) for each in firings(plan.withdrawn))))
    if plan.burns and plan.propellant_kg is not None:
        pairs.append(("Propellant", mass_text(plan.propellant_kg)))
    if fewer := plan.fewer_firings:
        price = f"{fewer.extra:.1%} more" if fewer.extra > 0 else "no more"
        count = count_text(fewer.firings, "arc" if plan.drag_arcs else "firing")
        pairs.append(("Simpler", f"{count} would cost {price} ({argument('max_burns', fewer.firings)})"))
    if plan.worst_pc_after is not None:
        worst = pc_text(plan.worst_pc_after) + " afterwards" * bool(plan.actions)
        pairs.append(("Worst Pc", f"{worst}, with {_factors_text(USUAL_SIGMA_RANGE)}"))
    if len(plan.given) > 1:
        before, after = pc_text(plan.combined_pc_before), pc_text(plan.combined_pc_after)
        pairs.append(("Combined Pc", f"{before} before, {after} after"))
    if plan.actions and not isinstance(plan.goal, TargetPc):
        moved = plan.conjunctions[0].displacement_rtn_m
        parts = ", ".join(map(distance_text, moved))
        pairs.append(("Moved at TCA", f"{distance_text(math.hypot(*moved))}: R, T, N {parts}"))
    replay = " (a replay: TCA is past)" * plan.replay
    pairs.append(("Window", f"{plan.earliest.iso(0)} to {plan.latest.iso(0)}{replay}"))
    if any(each.delta_v_m_s or each.time_turned_s for each in plan.price_of_waiting):
        pairs.append(("If you wait", waiting_text(plan)))
    if plan.latest_start:
        pairs.append(("Latest start", f"{plan.latest_start.iso(0)} (TCA{lead_text(plan.latest_start, tca)})"))
    if back := plan.return_result:
        errors = f"{distance_text(back.position_error_m)} and {speed_text(back.velocity_error_m_s)}"
        real = f", and within {distance_text(float(math.ceil(back.tolerance_m)))} in real forces" if plan.full else ""
        away = duration_text(back.time_away_s)
        pairs.append(("Return", f"{errors} from the {back.to} at {back.by.iso(0)}{real}; {away} away"))
    return [*pairs, ("Re-screening", _rescreening_text(plan))]


def _rescreening_text(plan: Plan) -> str:
    done = plan.rescreening
    if done is None:
        return f"not done: the new trajectory was not checked against other objects (use {argument('catalog')})"
    if not done.objects:
        return f"not done: no other object's trajectory covers {done.start.iso(0)} to {done.stop.iso(0)}"
    found = f"{count_text(len(done.remaining), 'approach', 'approaches')} NOT cleared" if done.remaining else "clean"
    return (
        f"{found} at {distance_text(done.clearance_m)}, against {count_text(done.objects, 'object')} "
        f"in {done.catalog}, from {done.start.iso(0)} to {done.stop.iso(0)}, on {done.reference}"
        + (f"; the nearest neighbour stays {distance_text(done.separation_m)} away" if done.separation_m else "")
    )


def inputs(plan: Plan) -> list[tuple[str, str]]:
    """List what the plan was made from, and what it assumes."""
    pairs = []
    for message in (outcome.before for outcome in plan.given):
        radius = message.hbr_m and f"hard-body radius {message.hbr_m:g} m ({message.hbr_source or 'given'})"
        created = f"created {message.created.iso(0)}" if message.created else ""
        origin = message.file, message.originator and f"from {message.originator}", created
        pairs.append(("Message", f"{', '.join(filter(None, origin))}; {radius or 'no radius'}"))
    if (craft := plan.spacecraft) and (engine := craft.thruster):
        sizes = f"{craft.mass_kg:g} kg, {engine.thrust_n:g} N, Isp {engine.isp_s:.4g} s, directions {engine.directions}"
        errors = f"{engine.magnitude_error:.1%} in size and {engine.pointing_error_deg:g} degrees in pointing"
        pairs.append(("Spacecraft", f"{craft.name}: {sizes}" if craft.name else sizes))
        pairs.append(("Execution error", f"{errors} (one sigma)"))
    elif craft is None:
        pairs.append(("Spacecraft", "none given, so burns are perfect impulses"))
    if craft and (craft.can_turn or not craft.thruster):
        pairs.append(("Drag" if craft.thruster else "Spacecraft", areas_text(craft)))
    if full := plan.full:
        ratios = f"{full.ballistic_m2_kg:.3g} m^2/kg for drag and {full.reflectivity_m2_kg:.3g} for sunlight"
        pairs.append(("Area over mass", f"times the coefficient, {ratios}"))
        pairs.append(("Space weather", full.weather.file or ("as given" if len(full.weather.days) else "the default")))
    dynamics = f"{plan.forces.description}, for the difference that the burns make; the states at TCA are the message's"
    return [
        *pairs,
        ("Dynamics", dynamics),
        ("Covariance", "as given, each on its own object's RTN axes; the other object does not manoeuvre"),
        ("Solver", f"{plan.solver}; the figures come from propagating the burns above in the nonlinear dynamics"),
    ]


def summary_row(plan: Plan) -> tuple[str, ...]:
    """Summarise a plan as one row of the table for a batch."""
    first, start = plan.conjunctions[0], plan.actions[0].start.iso(0) if plan.actions else ""
    risks = pc_text(first.pc_before), pc_text(first.pc_after), distance_text(first.miss_after_m)
    status = plan.status + " (replay)" * plan.replay + ", Pc NOT TRUSTED" * _untrusted(plan)
    cost = f"{duration_text(plan.time_turned_s)} turned" if plan.drag_arcs else speed_text(plan.delta_v_m_s)
    return first.before.file, status, cost, start, *risks


def batch_warnings(plans: Sequence[Plan]) -> list[str]:
    """List each warning of a batch of plans once, with the rows that it concerns."""
    return by_rows([[f"The limit is {p.binding_limit}."] * bool(p.binding_limit) + [*p.warnings] for p in plans])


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
