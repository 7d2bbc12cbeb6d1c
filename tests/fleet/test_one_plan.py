"""`run` gives each satellite one plan, through the ledger: with its station, its movable burns and its neighbours."""

import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import joint_campaign
import referee
import sidestep
import station_cases as cases
import world
from fleet_cases import write
from scenarios import crossing
from sidestep import Burn, Epoch, InputError, Policy, Spacecraft, Thruster
from sidestep.demo import station as demonstration
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from station_campaign import Flight
from station_cases import DAY, START, WEATHER
from week_truth import offset

HOUR = 3600.0
T0 = Epoch.parse(world.stamp(0.0))
CRAFT = Spacecraft(mass_kg=300.0, propellant_kg=20.0, thruster=Thruster(thrust_n=4.0, isp_s=220.0))
MAKE_UP = (30 * HOUR, (0.0, 0.08, 0.0))


class Operator:
    """A satellite whose operator plans its own station-keeping. Its make-up burn of 80 mm/s leads into an object."""

    def __init__(self, folder, *, movable):
        self.folder, self.store = folder, folder / "events.db"
        self.state = world.orbit(np.random.default_rng(3))
        self.opm = folder / "routine.opm"
        self.opm.write_text(world.opm(self.state, MAKE_UP, duration_s=6.0, flow_kg_s=4 / (220 * referee.G0)))
        sidestep.commit_burns(self.opm, self.store, primary=world.OURS, movable=movable, now=T0)
        coasting, burning = (world.fly(self.state, each, 40 * HOUR) for each in ([], [(MAKE_UP[0] + 3, MAKE_UP[1])]))
        made = crossing(burning, T0 + 40 * HOUR, ours=world.OURS, number=900, miss_m=(5.0, 20.0))
        ours = replace(made.primary, state_m=coasting, last_observation=T0 - HOUR)
        self.message = replace(made, primary=ours, created=T0 - 60, originator="TEST", message_id="1")
        self.inbox = write(folder / "inbox", self.message)

    def run(self, at_h=0.0):
        choices = {"policy": Policy(commit_lead_h=48), "spacecraft": CRAFT, "dynamics": "j2", "now": T0 + at_h * HOUR}
        return sidestep.run(self.inbox, store=self.store, out=self.folder / "site", **choices)

    def plan_path(self, found):
        return self.folder / "site" / found.satellites[0].plan_file

    def ledger(self, state="committed"):
        return [each for each in sidestep.list_burns(self.store, now=T0).burns if each["state"] == state]

    def burns(self):
        return [
            (Epoch.parse(b["start"]) - T0 + b["duration_s"] / 2, b["delta_v_rtn_m_s"])
            for each in self.ledger()
            for b in each["burns"]
        ]


@pytest.mark.parametrize("given", ["plan.json", "maneuver.opm", "its ID"])
def test_a_movable_burn_is_moved_and_the_orbit_ends_the_same(tmp_path, given):
    operator = Operator(tmp_path, movable=True)
    found = operator.run()
    (change,) = json.loads(operator.plan_path(found).read_text())["changes"]
    assert (change["kind"], "Extra cost: none." in found.events[0].summary) == ("alter", True)
    (option,) = (tmp_path / "site").glob("plans/*/1")
    assert (option / "maneuver.opm").read_text().count("MAN_DV_1") == 1
    source = operator.ledger("recommended")[0]["id"] if given == "its ID" else option / given
    sidestep.commit_burns(source, operator.store, now=T0)
    ((time_s, delta_v),) = operator.burns()
    assert (abs(time_s - MAKE_UP[0]) > HOUR, math.hypot(*delta_v)) == (True, pytest.approx(0.08))
    at_tca = world.fly(operator.state, operator.burns(), 40 * HOUR)
    assert referee.pc(operator.message, at_tca - operator.message.primary.state_m) < 3e-6
    ends = [world.fly(operator.state, each, 70 * HOUR) for each in ([MAKE_UP], operator.burns())]
    assert np.abs(offset(*ends)[1][0]).max() < 10
    for at_h in (0.1, 12, 33, 39):
        later = operator.run(at_h)
        assert (later.satellites[0].plan_file, later.satellites[0].alert, later.events[0].verdict) == (
            None,
            False,
            "no_action",
        )


def test_a_burn_that_is_not_movable_stays_until_it_is_made_so(tmp_path, sidestep_cli):
    operator = Operator(tmp_path, movable=False)
    plan = sidestep.read_plan(operator.plan_path(operator.run()))
    assert (plan.withdrawn, plan.extra_delta_v_m_s > 0.005, {each.kind for each in plan.changes}) == ((), True, {"add"})
    result = sidestep_cli("burns", "commit", operator.opm, "--movable", "--store", operator.store, "--now", T0.iso())
    assert ("now movable" in result.out, [each["movable"] for each in operator.ledger()]) == (True, [True])
    path = operator.plan_path(operator.run())
    assert sidestep.read_plan(path).extra_delta_v_m_s == 0
    with pytest.raises(InputError, match="which is past|is past"):
        sidestep.commit_burns(path, operator.store, now=T0 + 31 * HOUR)
    sidestep.commit_burns(path, operator.store, now=T0)
    cancelled = sidestep.cancel_burns(path, operator.store, now=T0)
    assert [each.code for each in cancelled.warnings] == ["still-cancelled"]


def test_a_movable_burn_that_is_of_no_use_leaves_the_plain_dodge(tmp_path):
    operator = Operator(tmp_path, movable=False)
    across = Burn(start=T0 + 45 * HOUR, duration_s=6.0, delta_v_rtn_m_s=(0.0, 0.0, 0.08))
    sidestep.commit_burns([across], operator.store, primary=world.OURS, movable=True, now=T0)
    plan = sidestep.read_plan(operator.plan_path(operator.run()))
    assert (plan.joint, plan.withdrawn, plan.return_result.to) == (None, (), "orbit")


def test_the_page_says_what_changes_and_draws_the_band(tmp_path, browse):
    *_, (now, _, summary) = demonstration.play(tmp_path)
    assert "Fly Thursday's burn 3 hours early. Extra cost: none." in summary
    with browse(next(tmp_path.glob("site/events/*.html"))) as page:
        assert "Withdraw the commands for the burns that this plan replaces: 2030-03-07" in page.inner_text("ol")
        assert "Without the events" in page.inner_text(".plot")
    path, store = next(tmp_path.glob("site/plans/*/1/plan.json")), tmp_path / "events.db"
    plan = sidestep.read_plan(path)
    sidestep.write_plan(plan, tmp_path / "out")
    assert sidestep.read_plan(tmp_path / "out" / "plan.json").joint == plan.joint
    with browse(tmp_path / "out" / "report.html") as page:
        assert "This plan" in page.inner_text(".plot")
    sidestep.commit_burns(path, store, now=now)
    choices = {"spacecraft": sidestep.read_spacecraft(tmp_path / "spacecraft.toml"), "orbits": tmp_path / "orbits"}
    choices |= {
        "space_weather": sidestep.read_space_weather(tmp_path / "weather.csv"),
        "store": store,
        "out": tmp_path / "site",
    }
    for hours in (0, 1, 6, 11, 12, 20, 23):  # With no news the plan stands, before its burn and after.
        found = sidestep.run([], now=now + hours * HOUR, policy=Policy(stale_orbit_h=99), **choices)
        assert (found.satellites[0].plan_file, found.alerts) == (None, ())
    states = [each["state"] for each in sidestep.list_burns(store, now=now).burns]
    assert sorted(states) == ["cancelled", "committed"]


def _at_rest(longitude_deg, east_km_a_day=0.0):
    """A geostationary state whose mean drift, under the Sun and the Moon, is as given."""
    state, station = cases.geostationary(longitude_deg)
    times_s = np.array([0.0, 3 * 86164.1])
    east_km = (
        36.8
        * np.diff(cases.offsets(station, times_s, cases.forces_of(cases.craft(None)).coast(state, 0.0, times_s))[1][0])[
            0
        ]
    )
    state[3:] *= 1 + 1e3 * (east_km / 3 - east_km_a_day) / (3 * DAY) / 3075
    return state


def _fleet_run(folder, crafts, states, messages):
    for number, state in states.items():
        data = replace(cases.orbit_data(state, crafts[number], 2 * DAY, 900.0), id=number, name=f"SAT {number}")
        (folder / "orbits" / number).mkdir(parents=True, exist_ok=True)
        (folder / "orbits" / number / "orbit.oem").write_text(oem_kvn(data, created=START))
    choices = {
        "store": folder / "events.db",
        "out": folder / "site",
        "orbits": folder / "orbits",
        "space_weather": WEATHER,
    }
    found = sidestep.run(messages, spacecraft=crafts, now=START, policy=Policy(return_to="none"), **choices)
    return {each.primary_id: folder / "site" / each.plan_file for each in found.satellites if each.plan_file}


def test_two_plans_are_safe_together_whichever_is_committed(tmp_path):
    """Each satellite's cheapest dodge is towards the other, and would alone leave enough room."""
    states = {"10001": _at_rest(74.9962), "10002": _at_rest(75.0038)}
    crafts = dict.fromkeys(states, cases.craft(None))

    def path(number, plan=None):
        flight = Flight(states[number], cases.craft(cases.geostationary(75)[1]), None)
        flight.command_burns(json.loads(plan.read_text()) if plan else {"burns": []})
        return np.array(flight.fly(3).states)

    def message(number, side):
        state = path(number)[86]
        made = crossing(
            state,
            START + 87 * 900,
            angle_rad=0.2,
            ours=number,
            number=int(number) - 39100,
            hbr_m=40.0,
            sigma_m=(60.0, 200.0, 60.0),
            miss_m=(0.0, 350.0 * side),
        )
        return replace(
            made,
            primary=replace(made.primary, name=f"SAT {number}"),
            created=START - 60,
            originator="TEST",
            message_id=number,
        )

    def least_m(plans):
        return np.linalg.norm(
            (path("10001", plans.get("10001")) - path("10002", plans.get("10002")))[:, :3], axis=1
        ).min()

    def planned(name, numbers, side):
        inbox = write(tmp_path / f"inbox {name}", *(message(n, side * (-1) ** int(n)) for n in numbers))
        return _fleet_run(tmp_path / name, {n: crafts[n] for n in numbers}, {n: states[n] for n in numbers}, inbox)

    blind = {side: {k: v for n in states for k, v in planned(f"{n} {side}", [n], side).items()} for side in (-1, 1)}
    side = min(blind, key=lambda each: least_m(blind[each]))
    assert least_m(blind[side]) < 1000 < min(least_m({n: blind[side][n]}) for n in states)
    plans = planned("both", list(states), side)
    assert set(plans) == set(states)
    assert min(least_m(plans), *(least_m({n: plans[n]}) for n in states)) > 1000
    options = [list((tmp_path / "both").glob(f"site/plans/{n}_*/*/plan.json")) for n in states]
    assert min(least_m(dict(zip(states, pair, strict=True))) for pair in product(*options)) > 1000


def test_a_station_keeps_its_separation_with_no_event(tmp_path):
    """The western satellite drifts east at 3 km a day, into the other."""
    station = cases.geostationary(75.0, latitude_tolerance_deg=None, tolerance_deg=0.1, min_separation_km=4.0)[1]
    states = {"40001": _at_rest(74.988, 3.0), "40002": _at_rest(75.0)}
    crafts = dict.fromkeys(states, cases.craft(station))
    plans = _fleet_run(tmp_path, crafts, states, [])

    def least_m(given):
        flights = [Flight(states[each], crafts[each], None) for each in states]
        for number, path in given.items():
            flights[int(number) - 40001].command_burns(json.loads(path.read_text()))
        one, other = (np.array(each.fly(3).states)[:, :3] for each in flights)
        return np.linalg.norm(one - other, axis=1).min()

    assert (list(plans), least_m({}) < 3000, least_m(plans) > 4000) == (["40001"], True, True)
    sidestep.commit_burns(plans["40001"], tmp_path / "events.db", now=START)
    assert _fleet_run(tmp_path, crafts, states, []) == {}


def test_a_week_on_station_with_two_events(tmp_path):
    """benchmarks/joint.py flies 30 days of each station, of a climb, and of a collocated pair."""
    found = joint_campaign.on_station("500 km", "chemical", tmp_path).fly(8).summary()
    assert [found[key] for key in ("events", "above", "outside_s", "unsettled")] == [2, 0, 0, 0]
    assert [(each["extra_m_s"], each["with_return_m_s"] > 0.01) for each in found["dodges"]] == [(0, True)] * 2


def test_a_climb_keeps_its_trajectory_when_an_arc_fails(tmp_path):
    campaign = joint_campaign.climbing(tmp_path, seed=1, every_days=0).fly(1)
    campaign.settle()
    (flight,) = campaign.flights
    lost = flight.queue.pop(7)
    flight.fly_day()
    campaign.settle()
    codes = {code for _, code in campaign.warnings}
    assert ("caution:burn-not-flown" in codes, "danger:no-trajectory" in codes) == (True, False)
    listed = sidestep.list_burns(tmp_path / "events.db", now=campaign.now).burns
    assert [each["start"] for each in listed if each["state"] == "cancelled"] == [lost["start"]]
