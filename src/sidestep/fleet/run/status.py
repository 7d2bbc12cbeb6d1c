"""The result of a run: the status of each event, as the fleet page lists it and the JSON prints it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from msgspec import Struct

from sidestep.errors import InputError
from sidestep.fleet.store.store import Record
from sidestep.model.advisory import warning_fields
from sidestep.model.manoeuvres.ledger import Mover
from sidestep.model.result import Result
from sidestep.orbits.time import Epoch

EventVerdict = Literal["manoeuvre", "undecided", "watch", "no_action", "history"]
"""In order of urgency."""
NEWS_KEYS = ("verdict", "acceptable", "trusted", "plan_file", "warning_codes", "pc", "due", "monitor_only", "alert")
"""The fields of an event's record that its `News` is made from."""
NOTICE, OPERATIONAL, TRIAL = "README.txt", "operational.oem", "trial.oem"
"""The files for another operator."""
_PC_FACTOR, _DUE_S = 3.0, 900.0  # A probability or a deadline that has moved by less is no news.


class News(Struct):
    """What an alert tells a person."""

    advice: tuple[str, bool, bool, str | None]
    warnings: list[str]
    pc: float
    due_tai_s: float

    @classmethod
    def of(cls, event: Record, watch_pc: float) -> "News":
        """For a satellite that cannot move, only the verdict and the alert count."""
        if event["monitor_only"]:
            return cls((event["verdict"], event["alert"], True, None), [], watch_pc, 0.0)
        codes = {code.partition(":")[2] for code in event["warning_codes"] if not code.startswith("note:")}
        advice = event["verdict"], event["acceptable"], event["trusted"], event["plan_file"]
        due_tai_s = Epoch.parse(event["due"]).tai_s if event["due"] else 0.0
        return cls(advice, sorted(codes), max(event["pc"] or 0.0, watch_pc), due_tai_s)

    def differs_from(self, old: "News") -> bool:
        return (
            self.advice != old.advice
            or bool(set(self.warnings) - set(old.warnings))
            or max(self.pc, old.pc) > _PC_FACTOR * min(self.pc, old.pc)
            or abs(self.due_tai_s - old.due_tai_s) > _DUE_S
        )


@dataclass(frozen=True, kw_only=True)
class EventStatus:
    """The verdict on one event, with its figures and warnings, as of a run."""

    event: str
    """The event's name, which stays the same as newer messages arrive."""
    page: str
    primary: str
    primary_id: str
    secondary: str
    secondary_id: str
    tca: Epoch
    messages: int
    pc: float | None
    pc_method: str | None
    trusted: bool
    preliminary: bool
    needs_radius: bool
    miss_m: float
    verdict: EventVerdict
    """An event is undecided if its message gives no probability, or if deciding failed."""
    summary: str
    due: Epoch | None = None
    """When to decide; or when the plan's pass begins, or else its first burn."""
    extra_delta_v_m_s: float | None = None
    """The cost of waiting until `due`. Given only for the watched event that sets its satellite's timetable."""
    acceptable: bool = True
    """False where a burn is called for and there is no acceptable plan."""
    changed: bool = False
    """True if this run stored a message about it or decided on it."""
    plan_file: str | None = None
    plan: str | None = None
    """The ID by which the service commits that plan."""
    source: str = ""
    """The series of messages that the figures come from: tracking, or the name of an ephemeris."""
    pc_message: float | None = None
    """The message's own probability, where `pc` allows for the satellite's orbit data."""
    uplink: Record | None = None
    """The last pass for the plan, or for one that is made when `due`: `station`, `start`, `stop` and the `next`."""
    forbidden_file: str | None = None
    """Where no plan is acceptable, one that is safe but burns in a no-burn time."""
    mover: Mover = "open"
    until: Epoch | None = None
    """When we stop waiting for the other operator to move."""
    fallback_file: str | None = None
    """The plan that is kept ready until then."""
    coordination: Record | None = None
    """For an event with another operator's satellite: both classes, the suggested mover and our `last_chance`."""
    coordination_folder: str | None = None
    """The folder of the site to send to that operator."""
    monitor_only: bool = False
    """True for a satellite that cannot move."""
    silent: bool = False
    """True for such a satellite's watch, if a person can do nothing useful about it."""
    acknowledged: str | None = None
    """Who has seen the alert, if its news is still the same."""
    remarks: tuple[Record, ...] = ()
    """The team's assignments, acknowledgements and notes."""
    warnings: tuple[str, ...] = ()

    @property
    def alert(self) -> bool:
        return self.verdict not in ("no_action", "history") and not self.silent

    @property
    def urgency(self) -> tuple[int, float, float]:
        """A sort key that puts the most urgent event first, and past events from the latest back."""
        time_s = -self.tca.tai_s if self.verdict == "history" else (self.due or self.tca).tai_s
        return get_args(EventVerdict).index(self.verdict), time_s, -(self.pc or 0.0)

    def record(self) -> Record:
        derived: Record = {"tca": self.tca.iso(), "due": self.due and self.due.iso(), "alert": self.alert}
        derived |= {"until": self.until and self.until.iso(), "remarks": list(self.remarks)}
        return vars(self) | derived | warning_fields(self.warnings)


@dataclass(frozen=True, kw_only=True)
class SatelliteStatus:
    """What one satellite has to do, and what is wrong with its trajectory, as of a run."""

    primary: str
    primary_id: str
    summary: str
    alert: bool
    """True for a matter that no event raises: a plan to commit, or a station or orbit data that need attention."""
    due: Epoch | None = None
    """The earliest deadline among its events, its return and its station-keeping."""
    plan_file: str | None = None
    """The one plan to commit. It lists every burn of Sidestep's that has not begun."""
    plan: str | None = None
    """The ID by which the service commits that plan."""
    propellant_kg: float | None = None
    """What is on board, less that set aside for the operator's own coming burns."""
    approvals: int = 1
    station: Record | None = None
    """Its offset from its station, its next burn and its propellant, as `keep` gives them."""
    page: str | None = None
    """The page of its station, relative to the site."""
    orbit_until: Epoch | None = None
    """The end of the orbit data that its trajectory rests on."""
    performance: float | None = None
    """The share of the commanded delta-v that its thruster is taken to deliver."""
    ephemeris_files: tuple[str, ...] = ()
    """Its files in the outbox."""
    warnings: tuple[str, ...] = ()

    def record(self) -> Record:
        times = {name: time and time.iso() for name, time in (("due", self.due), ("orbit_until", self.orbit_until))}
        return vars(self) | times | {"ephemeris_files": list(self.ephemeris_files)} | warning_fields(self.warnings)


@dataclass(frozen=True, kw_only=True)
class Run(Result, rows="events"):
    """What a run did and found."""

    now: Epoch
    index: Path
    messages_stored: int
    messages_new: int
    events_stored: int
    decisions_new: int
    events: tuple[EventStatus, ...]
    """The coming events by urgency, then the past ones about which this run stored a message."""
    errors: tuple[InputError, ...]
    """One for each bad file or message. The run still handled all the others."""
    warnings: tuple[str, ...]
    satellites: tuple[SatelliteStatus, ...] = ()
    site_url: str = ""
    """Where alerts link to, if the site is served."""

    @property
    def alerts(self) -> tuple[EventStatus, ...]:
        return tuple(event for event in self.events if event.alert)

    def record(self) -> Record:
        counts = ("messages_stored", "messages_new", "events_stored", "decisions_new")
        return {
            **{name: getattr(self, name) for name in counts},
            "alerts": [event.event for event in self.alerts],
            "satellites": [each.record() for each in self.satellites],
            "now": self.now.iso(),
            "index": str(self.index),
            "errors": list(map(str, self.errors)),
            **warning_fields(self.warnings),
        }


class UnfinishedRunError(InputError):
    """A run reached its verdicts and sent its alerts, but could not store or publish all of them."""

    def __init__(self, cause: InputError, run: Run) -> None:
        super().__init__(cause.problem, source=cause.source, place=cause.place, fix=cause.fix)
        self.run = run
