"""One session's triggers in random wirings, polarities, rates and formats.

Set MOTORLAB_WIRINGS to try more seeds than these.
"""

import os

import mne
import numpy as np
import pytest

from motorlab import UserError

from support import formats
from support.amplifier import made_session, opened, saved

WIRINGS = ("codes", "bits", "analog bits", "line", "sync", "one event", "notes", "one note")
SEEDS = range(int(os.environ.get("MOTORLAB_WIRINGS", "48")))
SCALP = ["C3", "Cz", "C4"]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return made_session(tmp_path_factory.mktemp("session"), seconds=90, cued=True)


class Wired:
    """An amplifier whose second `n` begins at the session time `start + n / speed`."""

    def __init__(self, session, rng, wiring, harsh):
        self.rng, self.wiring, self.harsh = rng, wiring, harsh
        self.form = rng.choice(["fif", "edf", "bdf", "vhdr", "xdf"])
        self.rate = int(rng.choice([128, 200, 250, 500, 512, 1000, 2048]))
        self.start, self.speed = (
            -rng.uniform(1, 4),
            1 + rng.uniform(-1, 1) * (5e-4 if harsh else 1e-4),
        )
        self.seconds, self.width = 96, rng.choice([0.01, 0.012])
        names = session.events.set_index("event")["trial_type"]
        sent = session.triggers.assign(name=lambda rows: rows["event"].map(names))
        if wiring == "sync":
            sent = sent[sent["name"] == "sync"]
        if wiring == "one event":
            sent = sent[sent["name"] == rng.choice(names.unique() if harsh else ["fixation_on"])]
        sent = sent[rng.random(len(sent)) >= (rng.uniform(0, 0.15) if harsh else 0.01)]
        strays = rng.uniform(0, 90, int(len(sent) * (rng.uniform(0, 0.15) if harsh else 0.02)))
        strays = strays[np.abs(strays[:, None] - sent["time"].to_numpy()).min(axis=1) > 0.03]
        self.at = (np.r_[sent["time"], strays] - self.start) * self.speed
        self.codes = np.r_[sent["code"], rng.choice(sent["code"], len(strays))]

    def port(self, rate):
        line = np.zeros(self.seconds * rate, int)
        for at, code in zip(self.at, self.codes, strict=True):
            line[int(np.ceil(at * rate)) : int(np.ceil((at + self.width) * rate))] = code
        return line

    def lines(self, rate):
        """Return the trigger channels by name, as numbers in the file's own unit."""
        rng, port, inverted = self.rng, self.port(rate), self.rng.random() < 0.4

        def analog(high):
            return 3000 * (high ^ inverted) + rng.normal(0, 30, len(port)) - offset

        offset = rng.choice([0, 1500, 3000])
        if self.wiring == "codes":
            name = rng.choice(["STI101", "Status", "TRIG", "Digital", "Marker", "Ch4"])
            return {str(name): (port ^ 255 * inverted) << rng.choice([0, 0, 4])}
        order = rng.permutation(8) if self.harsh else range(8)
        if self.wiring == "bits":
            return {f"STI00{n}": 5 * (port >> b & 1 ^ inverted) for n, b in enumerate(order, 1)}
        if self.wiring == "analog bits":
            return {f"DC{n:02}": analog(port >> b & 1) for n, b in enumerate(order, 9)}
        if "note" in self.wiring:
            return {}
        names = ["DC01", "TRIG", "AUX1"] + ["X1"] * (self.wiring != "one event")
        return {str(rng.choice(names)): analog(port > 0)}

    def notes(self):
        """An amplifier notes the first sample of a pulse."""
        texts = [f"S{code:3}" if self.wiring == "notes" else "TTL" for code in self.codes]
        onsets = np.ceil(self.at * self.rate) / self.rate
        return sorted(zip(onsets, texts, strict=True)) if "note" in self.wiring else []

    def write(self, folder):
        """Return the file, and the session time of each of its samples."""
        rng, rate = self.rng, self.rate
        gaps = rng.uniform(10, 85, rng.integers(0, 4 if self.harsh else 2))
        if self.form in ("edf", "bdf"):
            records = np.setdiff1d(range(self.seconds), np.add.outer(gaps.astype(int), [0, 1]))
            own = int(rng.choice([rate, rate, 2 * rate, max(rate // 2, 128)]))
            unit = rng.choice(["uV", "mV", ""])
            channels = [(n, "uV", rate, 1, rng.normal(0, 20, self.seconds * rate)) for n in SCALP]
            lines = [(name, unit, own, 1, line) for name, line in self.lines(own).items()]
            path = formats.edf(folder / f"a.{self.form}", channels + lines, records, self.notes())
            fastest = max(rate, own) if lines else rate
            self.rate = min(rate, own) if lines else rate
            clock = np.add.outer(records, np.arange(fastest) / fastest).ravel()
            return path, self.start + clock / self.speed
        clock = np.arange(self.seconds * rate) / rate
        kept = np.ones(len(clock), bool)
        for gap in gaps:
            lengths = [0.004, 0.01, 0.02, 0.08, 0.5, 3] if self.harsh else [0.08, 3]
            kept &= (clock < gap) | (clock >= gap + rng.choice(lengths))
        lines, times = self.lines(rate), self.start + clock[kept] / self.speed
        names = [*SCALP, *lines]
        signals = np.vstack([rng.normal(0, 20, (3, len(clock))), *lines.values()])[:, kept]
        notes = [(round(onset * rate), text) for onset, text in self.notes()]
        notes = [(kept[:sample].sum(), text) for sample, text in notes if kept[sample]]
        if self.form == "xdf":
            stated = rate * rng.choice([1, 1, 1.024, 2])
            stamps = times + rng.normal(0, rng.choice([0, 0.0005, 0.002]), len(times))
            cut = np.argmax(np.diff(times)) + 1 if np.diff(times).max() > 1 else len(times)
            streams = [
                ("Amp", "EEG", stated, names, stamps[part], signals[:, part])
                for part in (slice(cut), slice(cut, None))
            ]
            if notes:
                texts = [f"{code}" if self.wiring == "notes" else "TTL" for code in self.codes]
                order = np.argsort(self.at)
                sent = self.start + self.at[order] / self.speed
                streams.append(("M", "Markers", 0, ["m"], sent, [texts[n] for n in order]))
            return formats.xdf(folder / "a.xdf", *streams), times
        if self.form == "vhdr":
            marks = [(sample, "Stimulus", text) for sample, text in notes]
            if rng.random() < 0.5:
                after = np.flatnonzero(np.diff(times) > 1.5 / rate) + 1
                marks += [(sample, "New Segment", "") for sample in after]
            return formats.brainvision(folder / "a.vhdr", names, rate, signals, marks), times
        types = ["stim" if name.startswith("STI") else "eeg" for name in names]
        signals[np.array(types) == "eeg"] *= 1e-6
        raw = mne.io.RawArray(signals, mne.create_info(names, rate, types), verbose="error")
        for sample, text in notes:
            raw.annotations.append(sample / rate, 0, text)
        return saved(raw, folder), times


def errors_of(recording, times):
    """Return how far each event's sample lies from it (s); NaN where it was left out."""
    onsets = recording.session.events["onset"].to_numpy()
    at = recording.sample_at(onsets)
    nearest = np.rint(np.nan_to_num(at)).astype(int)
    return np.abs(times[nearest] + (at - nearest) / recording.sfreq - onsets)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_event_is_on_its_sample_or_left_out(session, tmp_path, seed):
    harsh = bool(seed // len(WIRINGS) % 2)
    wired = Wired(session, np.random.default_rng(seed), WIRINGS[seed % len(WIRINGS)], harsh)
    path, times = wired.write(tmp_path)
    try:
        recording, results, _ = opened(session, path)
    except UserError as error:
        assert harsh, error
        assert "--set" in str(error)
        return
    errors = errors_of(recording, times)
    assert np.nanmax(errors) <= max(0.003, 1 / wired.rate)
    assert results["events_not_covered"] == np.isnan(errors).sum()
    assert harsh or np.isnan(errors).mean() < 0.25
