"""The stored JSON of assessments and decisions, as typed values. Fields that older releases lacked have defaults."""

from msgspec import Struct

from sidestep.model.advisory import Advisory, warnings_in


class _WithWarnings(Struct, frozen=True, kw_only=True):
    warnings: list[str]
    warning_codes: list[str] = []

    @property
    def advisories(self) -> tuple[Advisory, ...]:
        return warnings_in({"warnings": self.warnings, "warning_codes": self.warning_codes})


class MessageRisk(_WithWarnings, frozen=True, kw_only=True):
    """The assessment of one message as it stands, with none of the ledger's burns applied."""

    file: str
    message_id: str
    source: str = ""
    hbr_m: float | None
    hbr_source: str
    provider_pc: float | None
    miss_m: float
    sigma_m: list[float]
    pc: float | None = None
    pc_method: str | None = None
    trusted: bool = False
    problem: str | None = None
    """Why there is no probability."""


class EventFinding(Struct, frozen=True, kw_only=True):
    """What a decision found about one event, with the ledger's burns applied."""

    event: str = ""
    message: str = ""
    """The key of the message that the figures come from."""
    secondary: str
    source: str = ""
    verdict: str
    decide_by: str | None
    pc: float
    pc_without_committed: float = 0.0
    pc_method: str
    trusted: bool
    miss_m: float | None = None


class DecisionSummary(_WithWarnings, frozen=True, kw_only=True):
    """The part of a stored decision from which each event's status follows."""

    verdict: str
    reasons: list[str]
    acceptable: bool
    conjunctions: list[EventFinding]
    due: str | None = None
    decide_by: str | None = None
    extra_delta_v_m_s: float | None = None
    plan_file: str | None = None
    option_folders: dict[str, str] = {}

    def finding(self, event: str) -> EventFinding | None:
        return next((each for each in self.conjunctions if each.event == event), None)
