"""The wheel holds everything, declares what it imports, and runs away from the checkout."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
from hatchling.builders.wheel import WheelBuilder

from sidestep.demo.iridium import input_files
from support import ROOT

SOURCE = ROOT / "src" / "sidestep"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

# Importing these fails, as after a plain `pip install .`.
BARE = """
import sys
sys.modules.update(dict.fromkeys(["casadi", "distributed", "dask", "spacetrack", "scipy", "sgp4"]))
"""
COMMAND = "from sidestep.cli.main import main; main()"


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def python(code, *arguments, cwd, **variables):
    command = [sys.executable, "-B", "-c", BARE + code, *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, check=False)


def files_of(package):
    return {path.relative_to(package) for path in package.rglob("*.*") if "__pycache__" not in path.parts}


def test_the_wheel_holds_the_whole_package_and_its_command(unpacked):
    assert files_of(unpacked / "sidestep") == files_of(SOURCE)
    assert not list(unpacked.rglob("*.nb[ci]"))
    (entry_points,) = unpacked.glob("*.dist-info/entry_points.txt")
    assert "sidestep = sidestep.cli.main:main" in entry_points.read_text()


def _named(requirements):
    return {re.match(r"[\w-]+", each)[0] for each in requirements}


def _used_by(paths):
    source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    source = re.sub(r"^if TYPE_CHECKING:\n(?:    .*\n)+", "", source, flags=re.MULTILINE)
    imports = r'^ *from (\w+)[\w.]* import |^ *import (\w+)|\bfiles\("(\w+)"\)'
    modules = set(map("".join, re.findall(imports, source, re.MULTILINE))) - {*sys.stdlib_module_names, "sidestep"}
    homes = packages_distributions()
    return {homes[module][0].lower().replace("_", "-") for module in modules}


def test_the_dependencies_are_what_the_source_uses():
    every, needed = list(SOURCE.rglob("*.py")), _named(PROJECT["dependencies"])
    assert _used_by(each for each in every if each.parent.name != "service") == needed
    assert _used_by(every) - needed == _named(PROJECT["optional-dependencies"]["serve"])


def test_a_first_run_from_the_wheel_says_that_it_compiles_and_a_second_does_not(unpacked, tmp_path):
    code = f"""
import sidestep
from sidestep.cli.output import announce_compiling
announce_compiling()
assert sidestep.__file__.startswith({str(unpacked)!r})
[getattr(sidestep, name) for name in sidestep.__all__]
print(round(float(sidestep.pc_2d(0, 0, 10, 10, 10)), 6))
"""
    variables = {"PYTHONPATH": str(unpacked), "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (python(code, cwd=tmp_path, **variables) for _ in range(2))
    assert first.stdout == second.stdout == "0.393469\n", first.stderr  # 1 - exp(-1/2)
    assert (first.stderr.count("Compiling"), second.stderr) == (1, "")


def test_the_demo_needs_no_extra(tmp_path):
    ended = python(COMMAND, "demo", cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert (tmp_path / "sidestep-demo" / "report.html").exists()


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("collocation", "plan message.cdm --spacecraft spacecraft.toml --earliest TCA-1rev --solver collocation"),
        ("cluster", "screen one.csv --start 2025-01-01T00:00:00 --scheduler tcp://127.0.0.1:1"),
        ("spacetrack", "fetch space-track cdms --out inbox --cache cache --base-url http://127.0.0.1:1"),
    ],
)
def test_a_missing_extra_is_one_line_with_the_cure(extra, arguments, tmp_path, monkeypatch, sidestep_cli):
    columns = "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY"
    one = f"{columns},BSTAR\n90001,2025-01-01T00:00:00,14.5,0.001,80,0,0,0,0\n"
    for name, text in {**input_files(), "one.csv": one}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    for module in ("casadi", "distributed", "spacetrack"):
        monkeypatch.setitem(sys.modules, module, None)
    for variable in ("SPACETRACK_IDENTITY", "SPACETRACK_PASSWORD"):
        monkeypatch.setenv(variable, "made-up")
    result = sidestep_cli(*arguments.split())
    (line,) = [line for line in result.err.splitlines() if not line.startswith("Compiling")]
    assert result.status == 2
    assert line.endswith(f"pip install '.[{extra}]'")
    assert extra in PROJECT["optional-dependencies"]
