"""The folder to send to another operator: our operational and trial ephemerides, and a short text."""

from dataclasses import replace

from sidestep.errors import SidestepError
from sidestep.export.plan import plan_files
from sidestep.export.trajectory import trajectory_files
from sidestep.fleet.run.deciding import gather_inputs
from sidestep.fleet.run.overview import Overview
from sidestep.fleet.run.sending import committed_trajectory
from sidestep.fleet.run.snapshot import Case
from sidestep.fleet.run.status import NOTICE, OPERATIONAL, TRIAL
from sidestep.fleet.store.events import digest
from sidestep.formats.results.plan_file import plan_from_record
from sidestep.model.manoeuvres.ledger import burns_of
from sidestep.planning.hypotheses.events import event_hypotheses
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.plan import plan_for
from sidestep.planning.problem.request import ANY_RISK, PlanRequest
from sidestep.report.decision.text import actions
from sidestep.report.event.text import notice_to_operator


def coordination_files(overview: Overview, case: Case) -> dict[str, str]:
    """Return the folder's files by their paths in the site. The trial is the first option of the standing decision."""
    status, key, now = overview.status(case), overview.standing[case.event.id], overview.snapshot.settings.now
    contents, rests_on, option = {}, "", overview.store.option(key, 1)
    try:
        contents[OPERATIONAL], rests_on = _operational(overview, case)
        if option and actions(option) and (status.fallback_file or status.plan_file or status.mover != "them"):
            contents[TRIAL] = plan_files(plan_from_record(option), trial=True, created=now).contents["trajectory.oem"]
        failure = ""
    except SidestepError as error:  # An orbit that decays within the providers' span has no ephemeris.
        failure = f"\nAn ephemeris could not be written: {error}\n"
    burns = actions(option) if TRIAL in contents else []
    contents[NOTICE] = notice_to_operator(status.record(), burns, list(contents), now.iso(), rests_on) + failure
    return {f"{status.coordination_folder}/{name}": text for name, text in contents.items()}


def _operational(overview: Overview, case: Case) -> tuple[str, str]:
    """Return the OEM of the flown and committed burns, and what it rests on."""
    snapshot, now = overview.snapshot, overview.snapshot.settings.now
    if orbit := snapshot.usable_orbit(case.satellite):
        table = committed_trajectory(snapshot, case.satellite).table()
        tag = digest(case.satellite, orbit.digest, now)[:10]
        return trajectory_files(table, tag=tag, created=now).contents["trajectory.oem"], "our own orbit data"
    inputs, settings = gather_inputs(overview.store, snapshot, [case], ""), snapshot.settings
    propagator = Propagator(inputs.spacecraft, settings.dynamics, settings.space_weather)
    sized = [settings.with_radius(each.conjunction) for each in inputs.messages]
    event, *_ = event_hypotheses(sized, None, inputs.ledger, propagator, inputs.policy.believe, None)
    flown = min(event.hypotheses, key=lambda each: each.unlikely).flown
    coming = burns_of(each for each in inputs.ledger.manoeuvres if each.real and each.end > now)
    still = plan_for([flown], PlanRequest(goal=ANY_RISK, earliest=now, now=now, **vars(propagator)))
    text = plan_files(replace(still, fixed_burns=coming), trial=False, created=now).contents["trajectory.oem"]
    return text, "a conjunction message's state, so it is good only near closest approach"
