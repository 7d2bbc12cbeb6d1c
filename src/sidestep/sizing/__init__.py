"""Design-phase studies: what a dodge costs, and which engine can fly it. None needs a conjunction message."""

from sidestep.sizing.box import box_curve, box_dodge
from sidestep.sizing.courses import collision_course, count_courses
from sidestep.sizing.evasion import engine_to_clear, evade, evasion_curve
from sidestep.sizing.mass_law import MassLaw
from sidestep.sizing.oblateness import j2_effect
from sidestep.sizing.orbit import Orbit
from sidestep.sizing.trials import trial_burns

__all__ = [
    "MassLaw",
    "Orbit",
    "box_curve",
    "box_dodge",
    "collision_course",
    "count_courses",
    "engine_to_clear",
    "evade",
    "evasion_curve",
    "j2_effect",
    "trial_burns",
]
