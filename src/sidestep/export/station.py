"""The files of a station-keeping plan: its record, its page and its OPM."""

from pathlib import Path

from sidestep.formats.ephemerides.odm_writer import opm_kvn
from sidestep.formats.results.station_file import station_plan_record
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import json_text, write_files
from sidestep.model.manoeuvres.burn import DragArc
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.report.station.page import station_page
from sidestep.trajectory.sampling import thrusts


def write_station_plan(plan: StationPlan, folder: FilePath) -> list[Path]:
    """Write plan.json, report.html and maneuver.opm: all, or none."""
    record = station_plan_record(plan)
    contents = {"plan.json": json_text(record), "report.html": station_page(record), "maneuver.opm": station_opm(plan)}
    return write_files(folder, contents)


def station_opm(plan: StationPlan, *, only_due: bool = False) -> str:
    """Format the plan's burns, with Sidestep's others that have not begun, as an OPM."""
    actions = [
        each for each in (*plan.kept, *plan.actions[: plan.due if only_due else None]) if each.purpose != "pause"
    ]
    arcs = [each for each in actions if isinstance(each, DragArc)]
    comments = ["An OPM has no field for drag arcs. They are these, and plan.json is the file to commit:"] * bool(arcs)
    comments += [f"Show {each.area_m2:g} m**2 from {each.start.iso(0)} to {each.end.iso(0)}" for each in arcs]
    if not only_due and len(plan.actions) > plan.due:
        comments.append(f"Burns from {plan.actions[plan.due].start.iso(0)} on are a forecast: plan them again first.")
    return opm_kvn(plan.satellite, plan.epoch, thrusts(actions), plan.spacecraft, created=plan.now, comments=comments)
