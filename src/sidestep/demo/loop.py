"""A few days of the daily loop, for a made-up satellite whose thruster delivers 90% of the plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sidestep.decision.policy import Policy
from sidestep.decision.review.review import review
from sidestep.fleet.ledger.booking import book
from sidestep.fleet.ledger.commands import commit_burns
from sidestep.fleet.loop import run
from sidestep.fleet.run.status import EventStatus
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.results.plan_file import read_plan
from sidestep.formats.text.files import write_files
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft, Thruster
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.model.wording import pc_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.trajectory.burn_table import displacement
from sidestep.trajectory.forces import forces_for

_HOUR_S = 3600.0
_TCA = Epoch.parse("2030-03-04T12:00:00")
_STATE_M = state_from_elements(Elements(7_178_137.0, 0.001, 1.72, 0.4, 1.0, 2.0))
_CRAFT = Spacecraft(
    mass_kg=300.0, propellant_kg=8.0, thruster=Thruster(thrust_n=1.0, isp_s=220.0), drag=Drag(area_m2=1.5)
)
_FORCES = forces_for("full", _CRAFT, ()).at(_TCA)
_DELIVERED = 0.9
_POLICY = Policy(run_interval_min=0.0, orbit_tolerance_m=1.0)


def play(folder: Path) -> Iterator[tuple[Epoch, str, str]]:
    """Yield the time, command and outcome of each step. The site and a fresh store are written in `folder`."""
    store, site = folder / "events.db", folder / "site"
    store.unlink(missing_ok=True)

    def turn(at_h: float, *arrived: Conjunction) -> EventStatus:
        files = write_files(folder / "inbox", {f"{each.message_id}.cdm": cdm_kvn(each) for each in arrived})
        return run(files, store=store, out=site, policy=_POLICY, spacecraft=_CRAFT, now=_time(at_h)).events[0]

    for at_h, miss_m in ((-64.0, (45.0, 900.0)), (-44.0, (30.0, 350.0)), (-24.0, (20.0, 90.0))):
        status = turn(at_h, _message(at_h, 0.0, 90001, miss_m))
        yield _time(at_h), "run", f"Pc {pc_text(status.pc)}. {status.summary}"
    plan = read_plan(site / str(status.plan_file))
    commit_burns(plan, store, now=_time(-23.9))
    yield _time(-23.9), "burns commit", "The plan is in the ledger."

    flown = scaled([burn for burn in plan.burns if burn.purpose == "avoid"], _DELIVERED)
    status = turn(-16.0, _message(-16.0, 0.0, 90001, (18.0, 70.0)))
    yield _time(-16.0), "run", f"A new message lacks the burn, so that is added. {status.summary}"

    found = review(plan, _tracked(flown, -27.0, -15.0), policy=_POLICY, now=_time(-15.0))
    book(found, store)
    words = f"The thruster delivered {found.performance:.0%} of the plan."
    if found.come_back:
        commit_burns(found.come_back, store, now=_time(-15.0))
        words += f" A return of {speed_text(found.come_back.delta_v_m_s)} replaces the planned one."
        flown += found.come_back.burns
    yield _time(-15.0), "review", words

    status = turn(60.0, _message(60.0, 83.0, 90002, (15.0, 60.0), flown))
    yield _time(60.0), "run", f"Back on its orbit, it meets another object. {status.summary}"


def _time(at_h: float) -> Epoch:
    return _TCA + at_h * _HOUR_S


def _states_m(burns: Sequence[Burn], times_s: Array) -> Array:
    return _FORCES.coast(_STATE_M, 0.0, times_s) + displacement(_STATE_M, _TCA, burns, times_s, _CRAFT, _FORCES)


def _tracked(burns: Sequence[Burn], from_h: float, to_h: float) -> Ephemeris:
    times_s = np.arange(from_h * _HOUR_S, to_h * _HOUR_S, 60.0)
    noise_m = np.random.default_rng(1).normal(size=(len(times_s), 6)) * np.repeat([0.3, 3e-4], 3)
    states_m = _states_m(burns, times_s) + noise_m
    segment = Segment(tai_s=_TCA.tai_s + times_s, states_m=states_m, start=_TCA + times_s[0], stop=_TCA + times_s[-1])
    return Ephemeris(segments=(segment,), id="90000", name="DEMOSAT")


def _message(
    at_h: float, tca_h: float, number: int, miss_m: tuple[float, float], included: Sequence[Burn] = ()
) -> Conjunction:
    (state_m,) = _states_m(included, np.array([tca_h * _HOUR_S]))
    return crossing(_time(tca_h), _time(at_h), number, miss_m, state_m)


def crossing(
    tca: Epoch, created: Epoch, number: int, miss_m: tuple[float, float], state_m: Array, stated_m: Array | None = None
) -> Conjunction:
    """Make a message for a right-angle crossing, with a radial and a sideways miss. Errors shrink as TCA nears.

    The provider takes the satellite to be at `stated_m`, if that differs from where it will be.
    """
    lead_h = (tca - created) / _HOUR_S
    radial, along, normal = rtn_axes(state_m)
    theirs_m = state_m[:3] + miss_m[0] * radial + miss_m[1] * (along + normal) / 2**0.5
    velocity_m_s = (state_m[3:] @ radial) * radial + (state_m[3:] @ along) * normal
    growth = ((lead_h + 10) / 34) ** np.array([0.4, 1.2, 0.4, 0, 0, 0])

    def body(state: Array, identifier: int, name: str, sigmas_m: tuple[float, ...]) -> SpaceObject:
        covariance = np.diag((np.array([*sigmas_m, 0.01, 0.003, 0.003]) * growth) ** 2)
        return SpaceObject(
            state_m=state, covariance_rtn_m2=covariance, id=str(identifier), name=name, ephemeris_name="NONE"
        )

    ours = body(state_m if stated_m is None else stated_m, 90000, "DEMOSAT", (8, 60, 10))
    return Conjunction(
        tca=tca,
        primary=replace(ours, last_observation=created - 10 * _HOUR_S),
        secondary=body(np.append(theirs_m, velocity_m_s), number, "MADE-UP DEB", (25, 220, 30)),
        hbr_m=10.0,
        created=created,
        message_id=f"{number}-{lead_h:.0f}h",
        originator="DEMO",
    )
