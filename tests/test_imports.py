"""Imports run one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "tasks": (),
    "protocols": ("tasks",),
    "devices": ("tasks", "protocols"),
    "session": ("tasks", "protocols", "devices"),
    "analysis": ("tasks", "protocols", "session.storage"),
    "simulation": ("tasks", "protocols", "devices", "session.storage"),
}
HARDWARE = {"psychopy", "pyglet", "pylsl", "sdl2", "serial"}
FLOORS = ["methods", "recording", "cleaning", "report", "studies", "pipeline", "cohort exchange"]
DRAWING = ("style.py", "sensors.py", "slices.py")
"""Files of `report/` that turn numbers into pixels, and average for that."""
STATISTICS = {
    "average", "corr", "corrcoef", "cov", "default_rng", "lstsq", "mean", "median", "nanmean",
    "nanmedian", "nanpercentile", "nanquantile", "nanstd", "percentile", "polyfit", "quantile",
    "sem", "std", "var", "agg", "describe",
}  # fmt: skip


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(place):
    for path in [ROOT / place] if (ROOT / place).is_file() else (ROOT / place).rglob("*.py"):
        for node in nodes(path):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = tuple(
        f"motorlab.{name}"
        for name in (folder, "UserError", "__version__", "moved", *ALLOWED[folder])
    )
    ours = [(path, name) for path, name in imports(folder) if name.startswith("motorlab")]
    assert ours
    assert not [(path, name) for path, name in ours if not name.startswith(allowed)]


def test_storage_needs_nothing_else_of_a_session():
    names = [name for _, name in imports("session/storage") if name.startswith("motorlab.session")]
    assert all(name.startswith("motorlab.session.storage") for name in names)


def test_each_floor_of_the_analysis_imports_only_those_below_it():
    height = {name: number for number, floor in enumerate(FLOORS) for name in floor.split()}
    for path, name in imports("analysis"):
        own = path.relative_to(ROOT / "analysis").parts[0].removesuffix(".py")
        if own != "__init__" and name.startswith("motorlab.analysis."):
            other = name.split(".")[2]
            assert other == own or height[other] < height[own], f"{path} imports {name}"
    ours = [name for _, name in imports("analysis/methods") if name.startswith("motorlab.")]
    assert all(name.startswith(("motorlab.analysis.", "motorlab.UserError")) for name in ours)


def test_no_imports_run_in_a_circle():
    def module(path):
        parts = path.relative_to(ROOT).with_suffix("").parts
        return ".".join(["motorlab", *parts[parts[0] == "app" :]]).removesuffix(".__init__")

    edges = [(module(path), name) for folder in (*ALLOWED, "app") for path, name in imports(folder)]
    graph = {user: set() for user, _ in edges}
    for user, name in edges:
        used = name if name in graph else name.rpartition(".")[0]
        # These two name their functions for type checkers alone, and load them on first use.
        if used in graph and used != user and user not in ("motorlab", "motorlab.analysis"):
            graph[user].add(used)
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def describes(path):
    """Whether a module writes into a report, or draws for one."""
    page = ("matplotlib", "motorlab.analysis.report")
    names = (name for _, name in imports(path))
    return any(name.startswith(page) and ".report.members." not in name for name in names)


@pytest.mark.parametrize(
    "folder", ["report", *sorted(f"studies/{p.name}" for p in ROOT.glob("analysis/studies/[a-z]*"))]
)
def test_code_that_describes_computes_no_statistic(folder):
    found = []
    for path in filter(describes, sorted({path for path, _ in imports(f"analysis/{folder}")})):
        if folder == "report" and path.name in DRAWING:
            continue
        for _, name in imports(path):
            # Of the methods it may know constants and the types of results.
            method = name.startswith("motorlab.analysis.methods") and name.split(".")[-1].islower()
            if method or name.startswith(("scipy", "numba", "mne.stats")):
                found.append(f"{path.name} imports {name}")
        calls = (node.func for node in nodes(path) if isinstance(node, ast.Call))
        found += [
            f"{path.name}:{call.lineno} calls {call.attr}"
            for call in calls
            if isinstance(call, ast.Attribute) and call.attr in STATISTICS
        ]
    assert not found


def test_nothing_below_the_report_draws():
    for floor in FLOORS[: FLOORS.index("report")]:
        assert not [path for path in (ROOT / "analysis" / floor).rglob("*.py") if describes(path)]


def test_a_task_knows_no_driver_window_or_file():
    banned = HARDWARE | {"os", "pathlib", "sqlite3", "time", "threading"}
    assert not [(path, name) for path, name in imports("tasks") if name.split(".")[0] in banned]


def test_lsl_is_reached_only_through_the_module_that_confines_it():
    folders = (*ALLOWED, "app", "tests", "benchmarks", "examples")
    users = {
        path for folder in folders for path, name in imports(folder) if name.startswith("pylsl")
    }
    assert users == {ROOT / "devices" / "lsl.py"}


def test_the_analysis_loads_no_display_and_no_driver():
    code = "import sys, motorlab.analysis.cohort; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not HARDWARE & set(loaded)
    assert not [name for name in loaded if name.startswith("motorlab.devices")]
