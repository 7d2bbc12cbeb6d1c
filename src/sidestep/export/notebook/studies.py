"""The words and plots of each design study."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sidestep.report.sizing import (
    drag as sizing_drag,
    evasion as sizing_evasion,
    page as sizing,
    text,
    trials as sizing_trials,
)
from sidestep.report.sizing.traces import Plot
from sidestep.sizing.box import BoxDodge
from sidestep.sizing.course_counts import CourseCount
from sidestep.sizing.courses import Course
from sidestep.sizing.drag import DragStudy
from sidestep.sizing.evasion import Evasion
from sidestep.sizing.oblateness import J2Effect
from sidestep.sizing.thrusters import ThrusterComparison
from sidestep.sizing.trials import TrialBurns


class Study(NamedTuple):
    summary: Callable[[Any], text.Summary]
    plots: Callable[[Any], list[Plot]]


STUDIES: dict[type, Study] = {
    BoxDodge: Study(text.box_summary, sizing.box_plots),
    ThrusterComparison: Study(text.thrusters_summary, sizing.thrusters_plots),
    J2Effect: Study(text.j2_summary, sizing.j2_plots),
    Evasion: Study(partial(text.evade_summary, inverse=None), partial(sizing_evasion.evasion_plots, inverse=None)),
    Course: Study(text.course_summary, sizing_evasion.course_plots),
    CourseCount: Study(text.courses_summary, sizing_evasion.courses_plots),
    DragStudy: Study(text.drag_summary, sizing_drag.drag_plots),
    TrialBurns: Study(text.trials_summary, sizing_trials.trials_plots),
}
