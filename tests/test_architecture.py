"""The rules of docs/architecture.md that can be read off the source."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

from support import ROOT

SOURCE = ROOT / "src" / "sidestep"
# A flag inside a whole command line, which the reader is to type, is right for a caller from Python too.
FLAG, COMMAND_LINE = re.compile(r"(?<![\w-])--[a-z]"), re.compile(r"`sidestep [^`]*`|pip install .*|var\(--")


def test_no_message_outside_the_command_line_package_names_a_flag():
    named = [
        f"{path.relative_to(SOURCE)}:{node.lineno}"
        for path in SOURCE.rglob("*.py")
        if SOURCE / "cli" not in path.parents and "--" in (text := path.read_text())
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Constant) and FLAG.search(COMMAND_LINE.sub("", str(node.value)))
    ]
    assert not named, "Spell an argument with sidestep.errors.argument"


def test_no_modules_import_each_other_even_inside_functions():
    graph = grimp.build_graph("sidestep", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > 300  # A cycle raises an error that lists it.


def test_nothing_imports_upwards():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_every_module_that_the_page_names_exists():
    page = (ROOT / "docs/architecture.md").read_text()
    paths = [path for path in re.findall(r"`(\w+(?:/\w+)+)`", page) if not path.startswith("tests/")]
    assert len(paths) > 30
    assert not [path for path in paths if not ((SOURCE / path).is_dir() or (SOURCE / f"{path}.py").exists())]


def test_no_code_outside_orbits_asks_which_dynamics_it_has():
    asking = re.compile(r"isinstance\([^)]*\b(Full|Dynamics|Zonal)\b")
    outside = (path for path in SOURCE.rglob("*.py") if SOURCE / "orbits" not in path.parents)
    assert not [path for path in outside if asking.search(path.read_text())]
