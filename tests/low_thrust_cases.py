"""The cases on which collocation and the default solver are compared."""

from scenarios import ELECTRIC, craft, esa_conjunctions, event
from sidestep.model.manoeuvres.goals import TargetPc
from under_j2 import plan

TARGET_PC = 1e-6


def twenty_cases():
    """Seventeen ESA conjunctions spread evenly through the set, a geostationary one, and two at e = 0.7."""
    esa = {f"ESA {number}": each for number, each in list(esa_conjunctions().items())[::130]}
    return esa | {orbit: event(orbit) for orbit in ("geo", "gto-perigee", "gto-apogee")}


def low_thrust_plan(conjunction, collocation=None):
    """With 0.1 mm/s^2 over two revolutions."""
    given = {"goal": TargetPc(TARGET_PC), "spacecraft": craft(**ELECTRIC), "earliest": "TCA-2rev", "pc_method": "2d"}
    return plan(conjunction, collocation=collocation, **given)
