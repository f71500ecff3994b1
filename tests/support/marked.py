"""Simulated EEG with markers, made with MNE alone, and the real EEG of fists."""

import bz2
import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

RATE = 200
NAMES = """Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8
    O1 Oz O2""".split()  # noqa: SIM905
ONSETS = 5 + 6.0 * np.arange(24) + np.random.default_rng(0).uniform(0, 1, 24)
EVENTS = np.random.default_rng(1).permutation(["left", "right"] * 12)
TIMES = np.arange(155 * RATE) / RATE


def field(centre, width=0.04):
    """Return how strongly each electrode sees a source under one of them."""
    known = mne.channels.get_builtin_montages()
    name = "colin27_1005" if "colin27_1005" in known else "standard_1005"
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    apart = np.array([np.linalg.norm(places[other] - places[centre]) for other in NAMES])
    return np.exp(-((apart / width) ** 2))[:, None]


def after(event, start=0.3, end=3.7):
    since = TIMES - ONSETS[event == EVENTS, None]
    return ((since > start) & (since < end)).any(axis=0)


def rhythm(rng, low, high):
    sos = signal.butter(4, (low, high), "bandpass", fs=RATE, output="sos")
    wave = signal.sosfilt(sos, rng.normal(size=len(TIMES)))
    return wave / wave.std()


def background(rng):
    """Return channels × samples in µV."""
    return signal.lfilter([1], [1, -0.8], rng.normal(0, 2, (len(NAMES), len(TIMES))))


def raw_of(microvolts, names=NAMES, kind="eeg"):
    raw = mne.io.RawArray(
        1e-6 * microvolts, mne.create_info(names, RATE, kind), 700, verbose="error"
    )
    return raw.set_annotations(mne.Annotations(ONSETS, 0, EVENTS))


def imported(cli, folder, raw, participant="1"):
    """Return the folder of the session that the command line makes of a recording."""
    file = folder / f"{participant}_raw.fif"
    raw.save(file, verbose="error")
    markers = "--marker", "left=left", "--marker", "right=right"
    code, out, errors = cli(
        "import", file, "--participant", participant, *markers, "--out", folder / "s"
    )
    assert not code, errors
    return out.strip()


def analysed(cli, session, *settings, flags=()):
    """Return a report's results, and a function that reads its tables."""
    code, out, errors = cli("analyze", session, *flags, *(f"--set={text}" for text in settings))
    assert not code, errors
    folder = Path(out.strip()).parent
    folder = next(folder.glob("group-*"), folder)

    def table(name):
        return pd.read_csv(folder / f"{name}.tsv", sep="\t", na_values="n/a")

    return json.loads((folder / "results.json").read_bytes()), table


def unpacked(data, name, folder):
    file = folder / f"{name}.edf"
    file.write_bytes(bz2.decompress((data / "eeg-fists" / f"{name}.edf.bz2").read_bytes()))
    return file
