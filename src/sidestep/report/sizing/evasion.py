"""Plots of continuous evasion and of collision courses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.report.page import INK, VERMILION, axis, figure
from sidestep.report.sizing.text import band_text
from sidestep.report.sizing.traces import Plot, bars, dots, line, log_axis, time_axis
from sidestep.sizing import mass_law
from sidestep.sizing.course_counts import CourseCount
from sidestep.sizing.courses import Course
from sidestep.sizing.evasion import EngineToClear, Evasion, evasion_curve, misses_m, with_exhaust_speed
from sidestep.sizing.orbit import longest_span_s


def _miss_plot(title: str, label: str, values: Array, misses: ArrayLike, given: float, marks: Sequence[float]) -> Plot:
    """Plot the miss against one parameter. `marks` holds the miss at the `given` value, then any size to clear."""
    traces = [line("Miss", values, misses), dots("As given", [given], marks[:1])]
    traces += [line("Size to clear", values[[0, -1]], [size_m] * 2, INK, dash="dot") for size_m in marks[1:]]
    return Plot(title, "", figure(traces, log_axis(label, values), log_axis("Miss (m)", np.append(misses, marks))))


def _around(value: float, factor: float, limits: tuple[float, float], count: int = 80) -> Array:
    return np.geomspace(max(value / factor, limits[0] * 1.001), min(value * factor, limits[1] / 1.001), count)


def evasion_plots(evasion: Evasion, inverse: EngineToClear | None = None) -> list[Plot]:
    orbit, engine, time_s = evasion.orbit, evasion.engine, evasion.time_s
    marks = [evasion.miss_m, *([inverse.size_m] if inverse else [])]
    times_s = np.geomspace(time_s / 100, min(4 * time_s, longest_span_s(orbit)), 1500)
    misses = misses_m(orbit, engine, times_s)
    risk = _miss_plot("The risk curve", "Time to collision (s)", times_s, misses, time_s, marks)
    plots = [risk._replace(note="The miss is read as the largest size cleared. All curves are of linear motion.")]

    rates = _around(engine.decay_rate_per_s, 1e3, mass_law.DECAY_RATE_RANGE_PER_S)
    ratios = _around(engine.mass_ratio, 100, mass_law.MASS_RATIO_RANGE)
    speeds = _around(engine.exhaust_speed_m_s, 10, mass_law.EXHAUST_SPEED_RANGE_M_S, 2)
    for name, unit, values, given, changed in (
        ("Decay rate", "1/s", rates, engine.decay_rate_per_s, lambda x: replace(engine, decay_rate_per_s=x)),
        ("Mass ratio", "dry mass / propellant", ratios, engine.mass_ratio, lambda x: replace(engine, mass_ratio=x)),
        ("Exhaust speed", "m/s", speeds, engine.exhaust_speed_m_s, lambda x: with_exhaust_speed(engine, x)),
    ):
        misses = np.array([misses_m(orbit, other, time_s) for other in map(changed, values)])
        plots.append(_miss_plot(f"Miss against {name.lower()}", f"{name} ({unit})", values, misses, given, marks))

    curve = evasion_curve(orbit, engine, np.linspace(0, time_s, 1500))
    growth = [
        line("First order", curve.time_s, curve.eccentricity - orbit.eccentricity),
        dots("Two-body propagation", [time_s], [evasion.flown_eccentricity - orbit.eccentricity]),
    ]
    x, y = time_axis("Time since ignition (s)"), axis("Change of eccentricity")
    return [*plots, Plot("Eccentricity", "", figure(growth, x, y))]


def course_plots(course: Course) -> list[Plot]:
    times_s = np.linspace(0, min(1.25 * course.time_s, longest_span_s(course.orbit)), 1501)
    traces = [line("Engine off", times_s, course.range_m(times_s), VERMILION)]
    if dodge := course.with_engine:
        traces.append(line("Engine on", times_s, course.range_m(times_s, dodge.evasion.engine)))
    x, y = time_axis("Time (s)"), axis("Range (m)", rangemode="tozero")
    return [Plot("Range against time", "", figure(traces, x, y))]


def courses_plots(count: CourseCount) -> list[Plot]:
    courses = [band.courses for band in count.bands]
    drawn = bars("Courses", list(map(band_text, count.bands)), courses, [f"{number:,}" for number in courses])
    x, y = axis("Starting speed (m/s)", type="category"), axis("Courses", exponentformat="none", separatethousands=True)
    return [Plot("Courses by starting speed", "The counts depend on the grid of times.", figure([drawn], x, y))]
