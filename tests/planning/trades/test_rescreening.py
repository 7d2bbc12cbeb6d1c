"""Objects are planted on the path of the cheapest plan. The `sgp4` package and the referee judge the result."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize_scalar

import referee
from ephemeris_samples import from_inertial
from scenarios import crossing
from screening_cases import START, catalog_of, satellites
from sidestep.errors import InputError
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.results.plan_file import read_plan
from sidestep.model.manoeuvres.goals import Limits
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.elements import elements_from_state
from sidestep.orbits.frames import to_inertial
from sidestep.planning.trades.maps import AT_RISK, CLEAR, outcome_map
from sidestep.screening.objects.states import catalog_states
from sidestep.trajectory.planned import displacement_of
from under_j2 import plan

OURS = (*divmod(START.utc_s / 86400, 1.0), 14.6, 0.001, 98.0, 10.0, 20.0, 30.0, 1e-5)
TCA = START + 8 * 3600.0
MEETING = TCA + 30 * 3600.0
OPTIONS = {"earliest": "TCA-2rev", "now": START}


def sgp4_state(row, when):
    day, fraction = divmod(when.utc_s / 86400, 1.0)
    _, position, velocity = satellites(catalog_of([row]))[0].sgp4(2451544.5 + day, fraction)
    return to_inertial(1e3 * np.array([*position, *velocity]), "TEME", when.tai_s)


def conjunction():
    return crossing(sgp4_state(OURS, TCA), TCA, number=999)


def moved(made, when):
    undisturbed = referee.coast(conjunction().primary.state_m, 0.0, when - TCA)
    return referee.displacement(undisturbed, when, made.burns, made.spacecraft)


def planted_on(made, when, angle_rad=1.2):
    """An element set that hits the manoeuvred satellite at that time."""
    target = crossing(sgp4_state(OURS, when) + moved(made, when), angle_rad=angle_rad, miss_m=(0, 0)).secondary.state_m
    a, e, inclination, node, perigee, anomaly = elements_from_state(from_inertial(target, "TEME", when.tai_s))

    def row(x):
        apse_deg = math.degrees(math.atan2(x[2], x[1]))
        return (
            *divmod(when.utc_s / 86400, 1.0),
            x[0],
            math.hypot(*x[1:3]),
            x[3],
            x[4],
            apse_deg % 360,
            (x[5] - apse_deg) % 360,
            0.0,
        )

    rev_day = math.sqrt(referee.MU / a**3) * 86400 / math.tau
    guess = [rev_day, e * math.cos(perigee), e * math.sin(perigee), *np.degrees([inclination, node, perigee + anomaly])]
    fit = least_squares(lambda x: (sgp4_state(row(x), when) - target) * np.repeat([1, 1e3], 3), guess, x_scale="jac")
    assert np.abs(fit.fun).max() < 5
    return row(fit.x)


def miss_m(made, row, when):
    shift = moved(made, when)

    def distance(seconds):
        return np.linalg.norm(
            (sgp4_state(OURS, when + seconds) - sgp4_state(row, when + seconds))[:3] + shift[:3] + seconds * shift[3:]
        )

    return math.sqrt(minimize_scalar(lambda seconds: distance(seconds) ** 2, (-1, 1), tol=1e-6).fun)


@pytest.fixture(scope="module")
def cheapest():
    return plan(conjunction(), **OPTIONS)


@pytest.fixture(scope="module")
def planted(cheapest):
    return planted_on(cheapest, MEETING)


def test_a_planted_object_is_found_and_both_are_cleared(cheapest, planted, sidestep_cli, tmp_path):
    assert miss_m(cheapest, planted, MEETING) < 5
    header = "NORAD_CAT_ID,OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,"
    header += "RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR"
    rows = [["1", "OURS", START.iso(), *map(str, OURS[2:])], ["2", "PLANTED", MEETING.iso(), *map(str, planted[2:])]]
    (tmp_path / "sky.csv").write_text("\n".join([header, *map(",".join, rows)]))
    (tmp_path / "event.cdm").write_text(cdm_kvn(conjunction()))
    flags = ("--earliest", "TCA-2rev", "--catalog", tmp_path / "sky.csv", "--out", tmp_path / "out", "--json")
    result = sidestep_cli("plan", tmp_path / "event.cdm", *flags)
    (record,) = result.records
    assert (result.status, record["rescreened"], record["rescreening"]["remaining"]) == (0, True, [])
    assert record["rescreening"]["objects"] == 2 <= record["rescreening"]["rounds"]
    assert "element set" in record["rescreening"]["reference"]
    made = read_plan(tmp_path / "out" / "plan.json")
    assert referee.pc_after(made, conjunction()) <= 1.002 * 3e-6
    assert miss_m(made, planted, MEETING) >= 995
    (meeting,) = [each for each in made.conjunctions if each.from_rescreening and abs(each.before.tca - MEETING) < 5]
    assert meeting.miss_after_m == pytest.approx(miss_m(made, planted, MEETING), abs=10)
    assert "PLANTED" in (tmp_path / "out" / "report.html").read_text()


def test_an_empty_sky_changes_nothing(cheapest):
    made = plan(conjunction(), catalog=catalog_of([OURS]), **OPTIONS)
    assert (made.burns, made.rescreening.rounds, made.rescreening.remaining) == (cheapest.burns, 1, ())
    assert made.rescreening.stop - made.rescreening.start == pytest.approx(72 * 3600)
    assert cheapest.rescreening is None


def test_an_approach_that_was_there_before_and_is_no_worse_is_left_alone(cheapest):
    already = planted_on(replace(cheapest, burns=()), TCA + 600.0)
    assert plan(conjunction(), catalog=catalog_of([OURS, already]), **OPTIONS).burns == cheapest.burns


def test_the_return_is_screened_too():
    options = {**OPTIONS, "return_to": "slot", "return_by": "TCA+2d"}
    first = plan(conjunction(), **options)
    planted = planted_on(first, when := TCA + 20 * 3600.0)
    made = plan(conjunction(), catalog=catalog_of([OURS, planted]), clearance_m=300, **options)
    assert (made.status, made.homecoming.position_error_m < 10) == ("planned", True)
    assert miss_m(first, planted, when) < 5 < 295 < miss_m(made, planted, when)


def test_an_approach_that_cannot_be_cleared_is_named(cheapest, planted):
    limits = Limits(max_delta_v_m_s=1.001 * cheapest.delta_v_m_s)
    made = plan(conjunction(), catalog=catalog_of([OURS, planted]), limits=limits, **OPTIONS)
    (remaining,) = [each for each in made.rescreening.remaining if abs(each.before.tca - MEETING) < 5]
    assert (made.status, remaining.before.secondary.id, remaining.goal_met) == ("infeasible", "2", False)
    assert any("NOT CLEARED" in warning and "OBJECT 2" in warning for warning in made.warnings)


def ephemeris_of(row, start, hours, step_s=120.0):
    times = start.tai_s + np.arange(0, hours * 3600 + 1, step_s)
    satellite, days = satellites(catalog_of([row]))[0], (times - start.tai_s + start.utc_s) / 86400
    _, positions, velocities = satellite.sgp4_array(np.full(len(times), 2451544.5), days)
    states = to_inertial(1e3 * np.hstack([positions, velocities]), "TEME", times)
    return Ephemeris(
        segments=(Segment(tai_s=times, states_m=states, start=start, stop=start + hours * 3600),), file="ours.oem"
    )


def test_an_ephemeris_is_the_reference_and_bounds_the_span(planted):
    stale = (*OURS[:7], OURS[7] + 0.5, OURS[8])
    made = plan(conjunction(), catalog=catalog_of([stale, planted]), ephemeris=ephemeris_of(OURS, START, 48), **OPTIONS)
    assert (made.rescreening.reference, made.rescreening.stop) == ("the ephemeris ours.oem", START + 48 * 3600.0)
    assert miss_m(made, planted, MEETING) >= 995
    assert any("ephemeris is short" in warning for warning in made.warnings)


def test_an_ephemeris_of_another_satellite_is_refused(planted):
    with pytest.raises(InputError, match="same satellite"):
        plan(conjunction(), catalog=catalog_of([OURS]), ephemeris=ephemeris_of(planted, START, 12), **OPTIONS)


def test_without_our_element_set_the_message_is_the_reference_and_that_is_said():
    unlisted = replace(conjunction(), primary=replace(conjunction().primary, id="77"))
    made = plan(unlisted, catalog=catalog_of([(*OURS[:2], 13.0, *OURS[3:])]), **OPTIONS)
    assert made.rescreening.reference == "the message's state"
    assert any("not in the catalogue" in warning for warning in made.warnings)


def test_the_outcome_map_names_the_object_that_a_burn_would_meet(cheapest):
    larger = replace(cheapest.burns[0], delta_v_rtn_m_s=tuple(1.5 * np.array(cheapest.burns[0].delta_v_rtn_m_s)))
    catalog = catalog_of([OURS, planted_on(replace(cheapest, burns=(larger,)), MEETING)])
    made = replace(cheapest, rescreening=plan(conjunction(), catalog=catalog, **OPTIONS).rescreening)
    found = outcome_map(made, catalog)
    column = int(np.argmin(np.abs(found.burns.tai_s - made.burns[0].start.tai_s)))
    outcomes = {
        round(size / made.delta_v_m_s, 1): row[column]
        for size, row in zip(found.burns.sizes_m_s, found.outcomes, strict=True)
    }
    assert (outcomes[0], outcomes[0.9], outcomes[1.5], outcomes[-3]) == (AT_RISK, AT_RISK, "OBJECT 2 (2)", CLEAR)


def test_a_docked_vehicle_is_left_out_and_named(cheapest):
    docked = (*OURS[:7], OURS[7] + 0.002, OURS[8])
    made = plan(conjunction(), catalog=catalog_of([OURS, docked]), **OPTIONS)
    assert made.burns == cheapest.burns
    assert any("docked" in warning and "OBJECT 2" in warning for warning in made.warnings)


def test_a_neighbour_that_the_burn_drifts_into_is_cleared(cheapest):
    """It flies the same orbit 4 km away, on the side that the cheapest burn drifts to."""
    along_m = referee.axes(sgp4_state(OURS, MEETING))[1] @ moved(cheapest, MEETING)[:3]
    ahead = (*OURS[:7], OURS[7] + math.copysign(math.degrees(4000 / 7.08e6), along_m), OURS[8])
    made = plan(conjunction(), catalog=catalog_of([OURS, ahead]), **OPTIONS)

    def least_m(candidate):
        tai_s = np.arange(made.rescreening.start.tai_s, made.rescreening.stop.tai_s, 100.0)
        ours, theirs = (catalog_states(catalog_of([row]), 1, tai_s) for row in (OURS, ahead))
        return np.linalg.norm((ours + displacement_of(candidate, tai_s) - theirs)[:, :3], axis=1).min()

    assert made.status == "planned"
    assert least_m(cheapest) < 200 < 990 < least_m(made)


def test_a_sparse_ephemeris_is_warned_of():
    made = plan(conjunction(), ephemeris=ephemeris_of(OURS, START, 12, step_s=1800.0), **OPTIONS)
    assert any("30.0 min apart" in warning for warning in made.warnings)


def test_an_ephemeris_must_cover_the_window_before_any_plan_is_made():
    late = ephemeris_of(OURS, TCA - 3600.0, 12)
    assert plan(conjunction(), ephemeris=late, now=START).earliest == late.start
    with pytest.raises(InputError, match="the plan needs"):
        plan(conjunction(), ephemeris=late, **OPTIONS)
