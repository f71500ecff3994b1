"""Sets motorlab up in `.venv`, on a machine that has only Python, and runs the demo or the checks.

python make.py demo | test | quick | lint | docs | floors | setup | packages
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
VENV = ROOT / ".venv" / SCRIPTS
# The window tests need a virtual screen, software OpenGL, a font and a way to move the mouse;
# PsychoPy's sound needs the second line, the reports' tests the third, and Qt the rest.
DEBIAN_PACKAGES = """
    xvfb xdotool libgl1 libgl1-mesa-dri libglx-mesa0 libglu1-mesa libfontconfig1 fonts-dejavu-core
    libportaudio2 libusb-1.0-0
    chromium
    libegl1 libdbus-1-3 libglib2.0-0 libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4
    libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xfixes0
""".split()  # noqa: SIM905
FLOOR_TOOLS = (
    "pytest",
    "pytest-xdist",
    "hypothesis",
    "bids-validator-deno",
    "eeglabio",
    "statsmodels",
)
FOLLOWERS = "dask", "llvmlite", "pydantic-core", "pyqt6-qt6"
"""Each has to match the version of a library that we ask for."""
QUICK_TESTS = (
    "tests/analysis/cleaning/test_stage.py",
    "tests/analysis/methods",
    "tests/analysis/report/test_report.py",
    "tests/analysis/test_pipeline.py",
    "tests/devices/test_robots.py",
    "tests/devices/test_safety.py",
    "tests/devices/test_triggers.py",
    "tests/protocols",
    "tests/session/storage/test_formats.py",
    "tests/session/storage/test_record.py",
    "tests/session/test_conductor.py",
    "tests/tasks/test_hexagon.py",
    "tests/tasks/test_vocabulary.py",
    "tests/test_imports.py",
    "tests/test_moved.py",
)
FLOOR_TESTS = (
    "tests/analysis/exchange/test_tables.py",
    "tests/analysis/exchange/test_tree.py",
    "tests/analysis/methods/test_workers.py",
    "tests/analysis/methods/test_xcorr.py",
    "tests/analysis/recording/test_formats.py",
    "tests/analysis/report/test_report.py",
    "tests/analysis/test_pipeline.py",
    "tests/app/test_gui.py",
    "tests/devices/test_recorded_streams.py",
    "tests/protocols/test_bad_input.py",
    "tests/session/test_replay.py",
)


def call(*command: str | Path) -> None:
    if code := subprocess.call(command, cwd=ROOT):
        sys.exit(code)


def find_uv() -> str | Path:
    if found := shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools" / SCRIPTS):
        return found
    print("Installing the package manager uv into .tools", flush=True)
    call(sys.executable, "-m", "venv", ".tools")
    call(ROOT / ".tools" / SCRIPTS / "python", "-m", "pip", "install", "--quiet", "uv")
    return ROOT / ".tools" / SCRIPTS / "uv"


def install(*extra: str) -> None:
    # uv compiles no bytecode. If Python kept none, each process would spend seconds compiling.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    uv = find_uv()
    print("Installing motorlab into .venv, with the versions in constraints.txt", flush=True)
    if not VENV.exists():
        # PsychoPy and MNE together allow these two. For any other, uv finds or fetches one.
        usable = sys.version_info[:2] in ((3, 11), (3, 12))
        call(uv, "venv", "--quiet", "--python", sys.executable if usable else "3.11", ".venv")
    pins = "--constraints", "constraints.txt"
    call(uv, "pip", "install", "--quiet", "--python", ".venv", *pins, "--editable", ".", *extra)


def is_installed(package: str) -> bool:
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}", package]
    return subprocess.run(query, capture_output=True, check=False).stdout.startswith(b"installed")


def install_system_packages() -> None:
    if sys.platform != "linux":
        print("The window tests need Xvfb, so they are skipped on this system.")
    elif not shutil.which("apt-get"):
        print("For windows, sound and the tests, install your system's:", *DEBIAN_PACKAGES)
    elif missing := [package for package in DEBIAN_PACKAGES if not is_installed(package)]:
        print("Installing with apt-get, for windows, sound and the tests:", *missing, flush=True)
        apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet", "--quiet", "--yes"]
        if os.geteuid():
            apt.insert(0, "sudo")
        call(*apt, "update")
        call(*apt, "install", "--no-install-recommends", *missing)


def demo() -> None:
    install()
    call(VENV / "motorlab", "demo")


def test() -> None:
    install_system_packages()
    install("--group", "dev")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores
    # Tests on the real clock run alone, so that the others cannot starve them.
    call(VENV / "pytest", "--quiet", "-m", "not realtime", "--numprocesses", "2")
    call(VENV / "pytest", "--quiet", "-m", "realtime")


def quick() -> None:
    """Run a minute's worth of the tests, from each part of the source."""
    install("--group", "dev")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    call(VENV / "pytest", "--quiet", "-m", "not realtime", "--numprocesses", "2", *QUICK_TESTS)


def floors() -> None:
    """Run some tests with every library at the lowest version that pyproject.toml allows."""
    install_system_packages()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    uv, home = find_uv(), ROOT / ".floors"
    call(uv, "venv", "--quiet", "--clear", "--python", "3.11", home)
    (home / "pins.txt").write_text("\n".join(floor_pins()), encoding="utf-8")
    packages = "--constraints", home / "pins.txt", "--editable", ".[dask]", *FLOOR_TOOLS
    call(uv, "pip", "install", "--quiet", "--python", home, *packages)
    # Stop at a failure: a pylsl that is too old cannot be confined to this computer.
    # Old libraries warn of each other's changes, which is no fault of ours.
    quiet = (
        "--quiet",
        "--exitfirst",
        "--override-ini",
        "filterwarnings=ignore",
        "-p",
        "no:cacheprovider",
    )
    call(
        home / SCRIPTS / "pytest", *quiet, "--numprocesses", "2", "--dist", "loadfile", *FLOOR_TESTS
    )


def floor_pins() -> list[str]:
    """Return our own dependencies at their floors, and all else as constraints.txt has it."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ours = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    floors = dict(line.split(">=") for line in ours if ";" not in line)  # the rest are macOS's
    floors = {name.replace(".", "-"): version for name, version in floors.items()}
    tested = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    others = [line for line in tested if line.partition("==")[0] not in (*floors, *FOLLOWERS)]
    return [*others, *(f"{name}=={version}" for name, version in floors.items())]


def docs() -> None:
    """Build the manual as a site. A broken link is an error."""
    install("--group", "dev")
    call(VENV / "sphinx-build", "--quiet", "--fail-on-warning", "--fresh-env", "docs", "build/site")
    print(ROOT / "build" / "site" / "index.html")


def lint() -> None:
    install("--group", "dev")
    call(VENV / "ruff", "check", ".")
    call(VENV / "ruff", "format", "--check", ".")
    for platform in ("linux", "win32"):
        call(VENV / "mypy", "-p", "motorlab", "--platform", platform)


if __name__ == "__main__":
    targets = {target.__name__: target for target in (demo, test, quick, lint, docs, floors)}
    targets |= {"setup": install, "packages": install_system_packages}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    targets[sys.argv[1]]()
