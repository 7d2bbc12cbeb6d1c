"""Each example runs on the public interface alone, and prints values that were recomputed outside this project."""

import ast
import re
import runpy
import sys

import numpy as np
import pytest

import sidestep
from support import ROOT

EXAMPLES = ROOT / "examples"
# For each: how many plots it draws, the tolerance, and values that it must print.
EXPECTED = {
    "gavigan_keep_out_box": (4, 1e-4, [0.0561401, 0.00128037, 2.911061, 0.0708391, 0.090913]),
    "reiter_spencer_short_notice": (3, 2e-3, [1.960395e-6, 5887.046, 22.013, 0.25545, 190.81, 222.70, 0.991, 3.012]),
    "pineiro_low_thrust": (4, 1e-4, [4.45518, 3.71602, 3.60425, 3.57866, 56.79, 1041.1]),
    "de_jesus_mass_law": (7, 1e-5, [1704.591, -388.0188, 3261.70, 1.787473e-7, -3.141288, 0.7488840]),
    "gisa_trial_burns_and_j2": (6, 1e-4, [15.797, 107.383, 6417.41, 1.81653e-4, 7298.633, 99.597, 966.581]),
}


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "plots")])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out, (tmp_path / "plots" / f"{name}.html").read_text(encoding="utf-8")

    return run


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_prints_the_recomputed_values_and_draws_its_plots(run_example, name):
    plots, tolerance, values = EXPECTED[name]
    out, page = run_example(name)
    printed = [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[+-]\d+)?", out)]
    assert [value for value in values if pytest.approx(value, rel=tolerance, abs=0) not in printed] == []
    assert "Left out" not in out
    assert page.count('class="plotly-graph-div"') == plots


def test_the_trade_study_has_one_winner_for_each_notice_and_weighting(run_example):
    tables = run_example("reiter_spencer_short_notice")[0].split("Trade study at ")[1:]
    assert [table.split()[0] for table in tables] == ["8", "15", "20", "30"]
    for table in tables:
        rows = [line.split() for line in table.split("\n\n")[0].splitlines()[2:]]
        for column, weights in zip((8, 9, 10), [(0.5, 0.25, 0.25), (0.5, 0.4, 0.1), (0.25, 0.5, 0.25)], strict=True):
            totals = [np.dot([float(cell) for cell in row[5:8]], weights) for row in rows]
            (winner,) = (total for total, row in zip(totals, rows, strict=True) if row[column].startswith("*"))
            assert winner == pytest.approx(max(totals), abs=0.01)


def test_the_low_thrust_example_says_what_it_leaves_out_without_the_collocation_extra(run_example, monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    out, _ = run_example("pineiro_low_thrust")
    assert "Left out: the table of J by collocation" in out
    assert "The burn arc" in out


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_uses_only_public_names(path):
    assert path.stem in {*EXPECTED, "showing"}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Import(names=[ast.alias(name=module)]) | ast.ImportFrom(module=module):
                assert not module.startswith("sidestep.")
            case ast.Attribute(value=ast.Name(id="sizing"), attr=name):
                assert name in sidestep.sizing.__all__
            case ast.Attribute(value=ast.Name(id="sidestep"), attr=name):
                assert name in sidestep.__all__
