"""Sidestep: from a conjunction warning to a checked avoidance manoeuvre, and back to the mission orbit.

The names below are the public interface (see docs/api.md); everything else is internal. They load on first
use, so that importing the package, or asking the command for help, stays instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "model.conjunction": ("Conjunction", "SpaceObject"),
    "model.errors": ("InputError", "MissingExtraError", "SidestepError"),
    "model.goals": ("KeepOutBox", "Limits", "RadialClearance", "TargetMiss", "TargetPc", "TargetSeparation"),
    "model.spacecraft": ("Spacecraft", "Thruster"),
    "model.collocation": ("Collocation",),
    "orbits.time": ("Epoch",),
    "formats.cdm": ("read_cdm", "read_cdms"),
    "formats.catalog": ("read_catalog",),
    "formats.ephemeris": ("read_ephemeris",),
    "formats.spacecraft": ("read_spacecraft",),
    "risk.assess": ("assess",),
    "risk.exact": ("pc_2d",),
    "risk.published": ("chan_miss_m", "chan_pc", "xu_xiong_factor", "xu_xiong_sigmas_m"),
    "screening.screen": ("screen",),
    "planning.plan": ("plan", "plan_return"),
    "decision.scoring": ("scores",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "sizing":
            return import_module("sidestep.sizing")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
        return getattr(import_module(f"sidestep.{_HOME_OF[name]}"), name)
