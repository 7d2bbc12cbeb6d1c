# The public interface. `__init__.py` reads this list, and imports each name when it is first used.
from sidestep import sizing as sizing
from sidestep.decision.decide import decide as decide
from sidestep.decision.decision import Decision as Decision
from sidestep.decision.operators import Operator as Operator
from sidestep.decision.policy import Mission as Mission, Policy as Policy, Weights as Weights
from sidestep.decision.review.findings import Review as Review
from sidestep.decision.review.review import review as review
from sidestep.decision.scoring import scores as scores
from sidestep.errors import (
    InputError as InputError,
    MissingExtraError as MissingExtraError,
    SidestepError as SidestepError,
    SolverError as SolverError,
)
from sidestep.estimation.assess import assess as assess
from sidestep.estimation.prediction import Prediction as Prediction
from sidestep.export.assessments import write_assessments as write_assessments
from sidestep.export.decision import write_decision as write_decision, write_review as write_review
from sidestep.export.notebook.frames import to_dataframe as to_dataframe
from sidestep.export.plan import write_plan as write_plan
from sidestep.export.screening import write_screening as write_screening
from sidestep.export.station import write_station_plan as write_station_plan
from sidestep.fetch.celestrak import fetch_celestrak as fetch_celestrak, fetch_space_weather as fetch_space_weather
from sidestep.fetch.downloads import Download as Download
from sidestep.fetch.space_track import fetch_space_track as fetch_space_track
from sidestep.fleet.events import (
    acknowledge_event as acknowledge_event,
    assign_event as assign_event,
    list_events as list_events,
    note_event as note_event,
)
from sidestep.fleet.keep import keep as keep
from sidestep.fleet.ledger.booking import book as book
from sidestep.fleet.ledger.commands import (
    cancel_burns as cancel_burns,
    commit_burns as commit_burns,
    confirm_burns as confirm_burns,
    list_burns as list_burns,
    set_propellant as set_propellant,
)
from sidestep.fleet.ledger.statement import Statement as Statement, backup as backup, read_journal as read_journal
from sidestep.fleet.loop import run as run
from sidestep.fleet.predict import predict as predict, write_prediction as write_prediction
from sidestep.fleet.run.status import Run as Run
from sidestep.formats.element_sets.catalog import read_catalog as read_catalog
from sidestep.formats.ephemerides.ephemeris import read_ephemeris as read_ephemeris
from sidestep.formats.ephemerides.many import read_ephemerides as read_ephemerides
from sidestep.formats.messages.cdm import read_cdm as read_cdm, read_cdms as read_cdms
from sidestep.formats.results.plan_file import read_plan as read_plan
from sidestep.formats.settings.calendar import read_calendar as read_calendar
from sidestep.formats.settings.spacecraft import read_spacecraft as read_spacecraft
from sidestep.formats.settings.toml import read_policy as read_policy
from sidestep.formats.sizes import read_sizes as read_sizes
from sidestep.formats.space_weather import read_space_weather as read_space_weather
from sidestep.model.conjunctions.approach import Approach as Approach, Screening as Screening, Volume as Volume
from sidestep.model.conjunctions.assessment import Assessment as Assessment
from sidestep.model.conjunctions.conjunction import Conjunction as Conjunction, SpaceObject as SpaceObject
from sidestep.model.manoeuvres.collocation import Collocation as Collocation
from sidestep.model.manoeuvres.contacts import GroundStation as GroundStation
from sidestep.model.manoeuvres.goals import (
    KeepOutBox as KeepOutBox,
    Limits as Limits,
    RadialClearance as RadialClearance,
    TargetMiss as TargetMiss,
    TargetPc as TargetPc,
    TargetSeparation as TargetSeparation,
)
from sidestep.model.manoeuvres.plan import Burn as Burn, DragArc as DragArc, Outcome as Outcome, Plan as Plan
from sidestep.model.manoeuvres.spacecraft import (
    Drag as Drag,
    Radiation as Radiation,
    Spacecraft as Spacecraft,
    Thruster as Thruster,
)
from sidestep.model.manoeuvres.station import Station as Station
from sidestep.model.manoeuvres.station_plan import StationPlan as StationPlan
from sidestep.model.objects.catalog import Catalog as Catalog
from sidestep.model.objects.ephemeris import Ephemeris as Ephemeris
from sidestep.orbits.time import Epoch as Epoch
from sidestep.planning.correction.verify import verify as verify
from sidestep.planning.plan import plan as plan, plan_return as plan_return
from sidestep.risk.sampling.monte_carlo import Sampling as Sampling
from sidestep.risk.short_encounter.exact import pc_2d as pc_2d
from sidestep.risk.short_encounter.published import (
    chan_miss_m as chan_miss_m,
    chan_pc as chan_pc,
    xu_xiong_factor as xu_xiong_factor,
    xu_xiong_sigmas_m as xu_xiong_sigmas_m,
)
from sidestep.screening.preliminary import to_conjunction as to_conjunction
from sidestep.screening.screen import screen as screen

__version__: str
