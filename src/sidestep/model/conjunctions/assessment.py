"""The result of assessing one conjunction."""

from dataclasses import dataclass, field, fields

from sidestep.model.advisory import warning_fields
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Result):
    """The probability of collision of one conjunction, with supporting figures. Times are in seconds from its TCA."""

    conjunction: Conjunction
    """The message, with the hard-body radius that was used."""
    miss_m: float
    """The distance at the message's TCA."""
    relative_speed_m_s: float
    hbr_m: float
    pc: float
    pc_method: str
    pc_2d: float
    pc_2d_valid: bool
    """True only if the 2-D model was tested and found valid. The test needs a velocity covariance."""
    trusted: bool
    """False where the message, or the method that was asked for, cannot support `pc`."""
    reason: str
    pc_3d: float | None
    pc_correlated: float | None = None
    """The 2-D probability with the drag error that both objects share. None without the provider's DCP terms."""
    pc_interval: tuple[float, float] | None
    """Monte Carlo's 95% confidence interval."""
    samples: int | None
    span_s: tuple[float, float]
    """The first and last time between which the probability accumulates."""
    window_s: tuple[float, float] | None
    """The window that was asked for, if any."""
    closest_s: float
    closest_miss_m: float
    """The time and distance of closest approach, recomputed from the two states."""
    plane_miss_m: tuple[float, float]
    plane_sigma_m: tuple[float, float]
    """On the major and the minor axis of the combined covariance in the encounter plane."""
    pc_max: float
    """The largest 2-D probability that any scaling of both covariances gives."""
    pc_max_sigma_scale: float
    """The factor on all sigmas at which `pc_max` is reached."""
    diluted: bool
    """True where smaller errors would raise the probability, so that a low value may only reflect poor knowledge."""
    pc_max_primary_unknown: float
    pc_max_secondary_unknown: float
    """The largest 2-D probability if that object's covariance were missing and could be anything."""
    pc_square: float
    """The 2-D probability over the square that encloses the hard-body disc, which some providers quote."""
    provider_note: str
    """How the provider's probability compares, if the message has one."""
    orbit_flags: dict[str, list[str]] = field(default_factory=dict)
    """For "primary" and "secondary", the codes of NASA's criteria that its orbit fails."""
    warnings: tuple[str, ...]

    @property
    def pc_message(self) -> float | None:
        """The probability that the message itself gives, if orbit data were given too."""
        return self.conjunction.pc_message

    def record(self) -> dict[str, object]:
        """Return the JSON object that `sidestep assess --json` prints."""
        event, own = self.conjunction, {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return {
            "file": event.file,
            "message_id": event.message_id,
            **event.primary.named("primary"),
            **event.secondary.named("secondary"),
            "tca": event.tca.iso(),
            "hbr_source": event.hbr_source,
            "provider_pc": event.provider_pc,
            "pc_message": self.pc_message,
            **{name: list(value) if isinstance(value, tuple) else value for name, value in own.items()},
            **warning_fields(self.warnings),
        }
