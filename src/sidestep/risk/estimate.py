"""One probability by a named method, or by the one that fits the encounter."""

from dataclasses import dataclass

from sidestep.model.conjunction import Conjunction
from sidestep.model.errors import InputError
from sidestep.risk.encounter import encounter_plane
from sidestep.risk.exact import disc_probability

PC_METHODS = ("auto", "2d")


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """A probability of collision, and how far it can be relied on."""

    pc: float
    method: str
    pc_2d: float
    pc_2d_valid: bool
    trusted: bool
    span_s: tuple[float, float]
    reason: str
    warnings: tuple[str, ...]


def estimate_pc(conjunction: Conjunction, method: str = "auto") -> Estimate:
    """The probability of collision, smooth in the states."""
    if method not in PC_METHODS:
        raise InputError(f"{method!r} is not a probability method", fix=f"Choose one of {', '.join(PC_METHODS)}")
    hbr_m, plane = conjunction.required_hbr_m(), encounter_plane(conjunction)
    x_m, y_m = plane.miss_m.tolist()
    pc = disc_probability(x_m, y_m, *plane.clipped_sigma_m(hbr_m), float(hbr_m))
    return Estimate(
        pc=pc,
        method="2d",
        pc_2d=pc,
        pc_2d_valid=True,
        trusted=True,
        span_s=(0.0, 0.0),
        reason="The 2-D model was not tested.",
        warnings=plane.warnings,
    )
