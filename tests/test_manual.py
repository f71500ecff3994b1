"""Each page's commands run, in order, on stand-ins for the reader's own files.

Sessions are simulated and short. That is too short for a study's own neural analysis, so on those
pages the settings are checked, and the recording is not used.
"""

import bz2
import re
import shlex
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from motorlab.cli import make_parser
from motorlab.protocols.studies import BUILT_IN
from motorlab.simulation.recording import simulate_recording

from support.sessions import simulate

ROOT = Path(__file__).parents[1]
ONLY_PARSED = r"^(gui|rig (test|calibrate|align)|replay)\b|--scheduler"
"""These need a window, a person or a cluster, and have tests of their own."""
FEW = "blocks=[{max_trials: 16}]"
SHORT = {
    "tracking": ["duration=12 s", "periods=1", "rest=0 s"],
    "pentagon": ["duration=20 s"],
}


def commands_of(page):
    blocks = re.findall(r"^```\w*\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("motorlab ")]


PAGES = {page.stem: found for page in ROOT.glob("docs/*.md") if (found := commands_of(page))}


def reaches():
    """Return sixteen reaches, as other software might list their samples."""
    t = np.arange(0, 1.5, 0.01)
    way = np.clip((t - 0.3) / 0.6, 0, 1)
    way = 10 * way**3 - 15 * way**4 + 6 * way**5
    rows = []
    for n in range(16):
        x, y = 0.4 * np.cos(n * np.pi / 4), 0.4 * np.sin(n * np.pi / 4)
        known = {"condition": 1, "rep": n // 8, "target": n % 8, "target_x": x, "target_y": y}
        rows.append(
            pd.DataFrame(known | {"phase": "to_target", "t": t, "x": x * way, "y": y * way})
        )
    return pd.concat(rows)


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """A folder as a lab might have it, with a session that has a recording."""
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "my-rig.yaml").write_text("screen: {width: 53 cm}", encoding="utf-8")
    reaches().to_csv(folder / "reaches.csv", index=False)
    hand = 300 * reaches()[["x", "y"]].set_axis(["PosX", "PosY"], axis=1)
    hand.assign(t=10 * np.arange(len(hand))).to_csv(folder / "hand.csv", index=False)
    rts = np.random.default_rng(0).uniform(0.3, 0.6, 40)
    pd.DataFrame({"participant": "P1", "rt": rts}).to_csv(folder / "trials.csv", index=False)
    turned = np.repeat([0, 30, 0], [16, 48, 16])
    angles = -turned * (1 - 0.9 ** np.maximum(0, np.arange(80) - 16)) + np.tile([-2, 2], 40)
    learning = pd.DataFrame({"participant": "P1", "rotation": turned, "hand_angle": angles})
    learning.to_csv(folder / "angles.csv", index=False)
    session = simulate(folder / "sessions", ROOT / "examples" / "rotation.yaml", FEW)
    simulate_recording(session, sfreq=128.0)
    raw = mne.io.read_raw(next(session.folder.glob("recording/*.fif")), verbose="error")
    raw.drop_channels([name for name in raw.ch_names if name.startswith("MEG")][16:])
    raw.rename_channels({"MEG 001": "G1", "MEG 002": "G2"}).save(
        folder / "own_raw.fif", verbose="error"
    )
    shutil.rmtree(session.folder / "recording")
    return folder, session.folder.relative_to(folder)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_the_commands_of_a_page_run(page, own_files, tmp_path, monkeypatch, cli, request):
    folder, session = own_files
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "lab"))
    if PAGES[page][0][0] == "init":
        Path("my-rig.yaml").unlink()
    if page == "eeg":
        packed = request.getfixturevalue("data") / "eeg-fists" / "S001R03.edf.bz2"
        Path(packed.stem).write_bytes(bz2.decompress(packed.read_bytes()))
    for words in PAGES[page]:
        make_parser(words[0]).parse_args(words)
        if re.search(ONLY_PARSED, " ".join(words)):
            continue
        if words[0] == "run":
            short = SHORT.get(page, [FEW])
            words = [*words, "--simulate", "--fast", *(f"--set={change}" for change in short)]
        elif page in BUILT_IN and "--recording" in words:
            words = [*words, "--set=recording.use=false"]
        file = "angles.csv" if words[0] == "import" else "own_raw.fif"
        names = {"SESSION": session, "FOLDER": "sessions", "FILE": file}
        code, output, errors = cli(*(names.get(word, word) for word in words))
        if words[0] == "resume":
            assert code == 1 and "complete" in errors
        else:
            assert code == 0, f"{' '.join(words)}: {errors}"
        if words[0] == "run":
            session = Path(output.splitlines()[-1])
