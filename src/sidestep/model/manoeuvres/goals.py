"""What a plan is asked to achieve, and the operating limits that it must keep."""

from dataclasses import dataclass

from sidestep.errors import InputError, require_positive
from sidestep.model.times import Time

LEAST_TARGET_PC = 1e-100
When = Time
"""An instant, or text: UTC in ISO 8601, or relative to closest approach as in `TCA-6h` or `TCA+2.5rev`."""


@dataclass(frozen=True)
class TargetPc:
    """Bring the probability of collision down to `pc`."""

    pc: float = 3e-6

    def __post_init__(self) -> None:
        if not LEAST_TARGET_PC <= self.pc < 1:
            raise InputError(f"the target probability must be at least 1e-100 and below 1, not {self.pc:g}")

    def __str__(self) -> str:
        return f"probability at most {self.pc:.3g}"


@dataclass(frozen=True)
class TargetMiss:
    """Keep the objects at least this far apart at their closest approach."""

    distance_m: float

    def __post_init__(self) -> None:
        require_positive("the target miss distance", self.distance_m)

    def __str__(self) -> str:
        return f"miss at least {self.distance_m:g} m"


@dataclass(frozen=True)
class TargetSeparation:
    """At TCA, be this far from where the primary would have been."""

    distance_m: float

    def __post_init__(self) -> None:
        require_positive("the target separation", self.distance_m)

    def __str__(self) -> str:
        return f"{self.distance_m:g} m from the undisturbed position at TCA"


@dataclass(frozen=True)
class KeepOutBox:
    """At TCA, be outside a box of these half-sizes around where the primary would have been."""

    radial_m: float
    transverse_m: float
    normal_m: float

    def __post_init__(self) -> None:
        for size_m in (self.radial_m, self.transverse_m, self.normal_m):
            require_positive("each half-size of the keep-out box", size_m)

    def __str__(self) -> str:
        return f"outside a box of {self.radial_m:g} x {self.transverse_m:g} x {self.normal_m:g} m (R, T, N)"


@dataclass(frozen=True)
class RadialClearance:
    """At TCA, change the orbital radius away from the other object (Piñeiro, Martín and Fuentes, 2011).

    The change is `margin * (sigmas * (sum of both radial sigmas) + hard-body radius - predicted miss)`.
    """

    sigmas: float = 3.0
    margin: float = 1.0

    def __post_init__(self) -> None:
        require_positive("the number of sigmas", self.sigmas, or_zero=True)
        require_positive("the clearance margin", self.margin)

    def __str__(self) -> str:
        return f"radial clearance of {self.sigmas:g} sigma with margin {self.margin:g}"


@dataclass(frozen=True)
class TargetRange:
    """At TCA itself, be this far from the other object. Several of these keep neighbours apart over time."""

    distance_m: float


Goal = TargetPc | TargetMiss | TargetSeparation | KeepOutBox | RadialClearance


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Operating limits. They hold for avoidance and return burns alike."""

    no_burn: tuple[tuple[When, When], ...] = ()
    """Spans, each a start and an end, in which the engine stays off."""
    no_eclipse: bool = False
    max_burns: int | None = None
    """The greatest number of firings. A steered firing counts once, however many pieces it has."""
    max_delta_v_m_s: float | None = None

    def __post_init__(self) -> None:
        if self.max_burns is not None:
            require_positive("the cap on the number of burns", self.max_burns)
        if self.max_delta_v_m_s is not None:
            require_positive("the cap on delta-v", self.max_delta_v_m_s, or_zero=True)
