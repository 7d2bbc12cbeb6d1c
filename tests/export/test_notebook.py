"""Results as a notebook shows them, and times as it gives them."""

import inspect
import re
import sys
import typing
from dataclasses import is_dataclass, replace
from datetime import UTC, datetime, timedelta, timezone

import nbformat
import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from lxml import html
from nbclient import NotebookClient

import sidestep
from scenarios import TCA, craft, event
from sidestep import sizing
from sidestep.model.result import Result
from support import ROOT

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
FUNCTIONS = {
    name: value
    for module in (sidestep, sizing)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name))
}
SETS = (
    "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR\n"
    "90001,2025-01-01T00:00:00,14.5,0.001,80,0,0,350,0\n90002,2025-01-01T00:00:00,14.5,0.001,100,0,0,350,0\n"
)
LEO, ENGINE = (
    sizing.Orbit.preset("leo"),
    sizing.MassLaw(exhaust_rtn_m_s=(0, 2e3, 0), decay_rate_per_s=1e-6, mass_ratio=5),
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, message, now = tmp_path_factory.mktemp("results"), event(), NOON - timedelta(hours=3)
    message = replace(message, secondary=replace(message.secondary, name="<i>DEB</i>"))
    (folder / "sets.csv").write_text(SETS)
    catalog = sidestep.read_catalog(folder / "sets.csv")
    screening = sidestep.screen(catalog, start=datetime(2025, 1, 1), hours=0.5)
    plan = sidestep.plan(message, spacecraft=craft(), now=now)
    decision = sidestep.decide(message, policy=sidestep.Policy(return_to="none"), now=now)
    prediction = sidestep.predict(message, plan=plan, days=0.05, now=now)
    review = sidestep.review(plan, prediction.ephemeris, now=NOON, return_to="none")
    found = [
        *(message, sidestep.assess(message), catalog, screening, screening.approaches, screening.approaches[0]),
        *(plan, plan.conjunctions[0], decision, decision.options[0], prediction, prediction.ephemeris),
        *(review, review.risks[0], sidestep.commit_burns(plan, folder / "ledger.db", now=now)),
        sidestep.run([], store=folder / "run.db", out=folder / "site", now=now),
        *(sizing.box_dodge(LEO, 3600.0), sizing.box_curve(LEO, [600.0, 3600.0])),
        *(sizing.evade(LEO, ENGINE, 600.0), sizing.evasion_curve(LEO, ENGINE, [60.0, 600.0])),
        *(sizing.engine_to_clear(LEO, ENGINE, 600.0, 100.0), sizing.collision_course(LEO, 1e4, 10.0, 5.0, 600.0)),
        sizing.count_courses(LEO, 1e4, [600.0, 900.0], directions=20),
        sizing.trial_burns(LEO, [0.1, 0.2], [0.0, 90.0]),
        sizing.compare_thrusters(LEO, 3600.0, mass_kg=100.0, thrusters={"ours": craft().thruster}),
    ]
    return {type(each).__name__: each for each in found}


def test_every_public_function_gives_a_result_that_can_be_shown():
    classes = {name: getattr(sidestep, name) for name in sidestep.__all__}
    returned = (inspect.signature(each).return_annotation for each in FUNCTIONS.values())
    found = {classes.get(each, each) if isinstance(each, str) else each for each in returned}
    plain = {each.__name__ for each in found if is_dataclass(each) and not issubclass(each, Result)}
    assert plain == {"Calendar", "Policy", "Spacecraft", "SpaceWeather"}  # Settings, which are shown whole.


def test_each_has_a_short_text_a_table_and_a_frame(results):
    for name, result in results.items():
        assert repr(result).startswith(f"<{name}: ")
        assert len(repr(result)) < 350
        page = html.fromstring(result._repr_html_())
        assert len(result._repr_html_()) < 20_000
        assert not page.findall(".//i")
        assert page.findall(".//table"), name
        assert all(warning in page.text_content() for warning in getattr(result, "warnings", ()))
        assert len(result.to_dataframe()) or name == "Run", name


def test_the_figures_are_those_of_the_pages(results):
    counts = {}
    for name, result in results.items():
        figures = result.figures()
        assert all(isinstance(each, go.Figure) and each.data for each in figures.values())
        counts[name] = len(figures)
    assert counts["Assessment"] == 3
    assert counts["Plan"] >= 5
    assert all(counts[name] for name in ("Screening", "Decision", "Review", "Prediction", "BoxDodge", "TrialBurns"))


def test_frames_hold_numbers_and_times(results):
    plan, path, found = results["Plan"], results["Ephemeris"], results["Approach"]
    (row,) = plan.to_dataframe().itertuples()
    assert (row.delta_v_r_m_s, row.delta_v_t_m_s, row.delta_v_n_m_s) == plan.burns[0].delta_v_rtn_m_s
    assert row.start == pd.Timestamp(plan.burns[0].start.iso())
    assert plan.to_dataframe("conjunctions")[["tca", "pc_after"]].values.tolist() == [[NOON, plan.combined_pc_after]]
    (row,) = results["Screening"].to_dataframe().itertuples()
    assert (row.secondary_id, row.miss_m, row.miss_n_m) == ("90002", found.miss_m, found.miss_rtn_m[2])
    assert abs(row.tca - pd.Timestamp(found.tca.iso())) <= pd.Timedelta(microseconds=1)
    last = results["Prediction"].to_dataframe().iloc[-1]
    assert list(last["x_m":"vz_m_s"]) == list(path.segments[-1].states_m[-1])
    assert last.sigma_t_m == pytest.approx(results["Prediction"].sigmas_rtn_m(last.time)[1])
    assert list(results["Catalog"].to_dataframe().inclination_deg) == [80, 100]
    assert list(results["BoxCurve"].to_dataframe().lead_s) == [600, 3600]
    assert list(sidestep.to_dataframe([results["Assessment"]] * 2).pc) == [results["Assessment"].pc] * 2
    with pytest.raises(sidestep.InputError, match="field must name a sequence, such as burns"):
        plan.to_dataframe("status")


def test_only_a_frame_needs_pandas(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "<table>" in results["Plan"]._repr_html_()
    with pytest.raises(sidestep.MissingExtraError, match="'notebook' extra"):
        results["Plan"].to_dataframe()


def test_no_public_argument_takes_an_epoch_alone():
    for name, function in FUNCTIONS.items():
        for each in inspect.signature(function).parameters.values():
            kinds = typing.get_args(each.annotation) or [each.annotation]
            assert sidestep.Epoch not in kinds or datetime in kinds, (name, each.name)
            assert not (isinstance(each.annotation, str) and "Epoch" in each.annotation), (name, each.name)


@pytest.mark.parametrize(
    "time",
    [
        NOON,
        NOON.replace(tzinfo=None),
        NOON.astimezone(timezone(timedelta(hours=9))),
        pd.Timestamp(NOON),
        np.datetime64("2024-03-01T12"),
    ],
)
def test_a_datetime_serves_as_a_time(time):
    assert sidestep.Burn(start=time, duration_s=0, delta_v_rtn_m_s=(0, 1, 0)).start == TCA
    assert replace(event(), tca=time, created=time).created == TCA


def test_a_window_of_datetimes():
    start, gap, stop = (NOON - timedelta(hours=each) for each in (5, 3, 1))
    made = sidestep.plan(
        event(), earliest=start, latest=stop, limits=sidestep.Limits(no_burn=[(start, gap)]), now=start
    )
    assert (made.earliest, made.latest) == (TCA - 5 * 3600.0, TCA - 3600.0)
    assert made.burns[0].start >= TCA - 3 * 3600.0


@pytest.mark.parametrize("wrong", [1.7e9, pd.NaT, np.datetime64("NaT"), "noon", NOON.date()])
def test_a_wrong_time_names_its_argument(wrong):
    with pytest.raises(sidestep.InputError, match=r"^now (must|cannot) be"):
        sidestep.decide(event(), now=wrong)


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [each["data"] for cell in notebook.cells for each in cell.get("outputs", ()) if "data" in each]
    assert "1.82e-04" in shown[0]["text/html"]
    assert any("application/vnd.plotly.v1+json" in each for each in shown)
    assert re.search(r": (89|90)\.\d% .* (19|20)\.\d min LATE", shown[-1]["text/plain"])
