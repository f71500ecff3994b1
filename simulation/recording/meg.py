"""A simulated MEG recording: dipoles in a head, the room, the heart and the eyes."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from motorlab.session.storage.folder import SIMULATED
from motorlab.session.storage.stored import Session
from motorlab.simulation.recording import noise
from motorlab.simulation.recording.amplifier import Amplifier
from motorlab.simulation.recording.head import Head, helmet, magnet, pick_up, unit

BACKGROUND_DIPOLES = 120
BACKGROUND_MOMENT = 8e-9
"""RMS of each, in A m. Together they give some 300 fT."""
SENSOR_NOISE = {"mag": 4e-15, "ref_meg": 4e-15, "grad": 3e-13}
"""Per root hertz, in T or T/m."""
BLOCK = 1 << 14


class Meg(Amplifier):
    """A study adds its sources and channels, and `write` adds all the rest.

    Parameters
    ----------
    sensors
        248, 122, or the `mne.Info` of a real helmet.
    heart, ecg
        Whether the heart reaches the sensors, and whether a channel records it.
    blinks
        How many a minute.
    clock
        See `Amplifier`.
    """

    def __init__(
        self,
        session: Session,
        rng: np.random.Generator,
        sensors: Any = 248,
        sfreq: float = 1017.25,
        heart: bool = True,
        ecg: bool = False,
        blinks: float = 6.0,
        **clock: Any,
    ) -> None:
        super().__init__(session, rng, sfreq, **clock)
        self.head = Head(rng)
        self._heart, self._ecg, self._blinks = heart, ecg, blinks
        self.info = helmet(sensors, sfreq) if isinstance(sensors, int) else _copy(sensors, sfreq)
        self._brain = mne.pick_types(self.info, meg=True, ref_meg=False, exclude=[])
        self.names = [self.info["ch_names"][index] for index in self._brain]
        """The sensors that see the brain, in the order of a source's field."""
        self._sources: list[tuple[np.ndarray, np.ndarray]] = []
        self._channels: list[tuple[str, str, np.ndarray]] = []
        self.truth |= {"head_stretch": self.head.stretch, "sources": {}}

    def add_source(
        self, name: str, mni: ArrayLike, moment: ArrayLike, direction: ArrayLike | None = None
    ) -> np.ndarray:
        """Add a current dipole, and return its field at each of `names` for 1 A m.

        Parameters
        ----------
        mni : (3,) mm
        moment : (samples,) A m
        direction : (3,) in head coordinates. By default a random tangential one.
        """
        place = self.head.from_mni(mni)[None]
        towards = self.head.tangents(place) if direction is None else unit(np.array([direction]))
        field = self.head.fields(self.info, place, towards)[:, 0]
        self.add_pattern(field, moment)
        strongest = [self.names[index] for index in np.argsort(-np.abs(field))[:10]]
        self.truth["sources"][name] = {
            "mni": np.asarray(mni),
            "head": place[0],
            "direction": towards[0],
            "strongest_sensors": strongest,
        }
        return field

    def add_pattern(self, field: ArrayLike, signal: ArrayLike) -> None:
        """Add a signal (samples,) with a given weight at each of `names`."""
        weights = np.zeros(self.info["nchan"])
        weights[self._brain] = field
        self._sources.append((weights, np.asarray(signal, np.float32)))

    def add_channel(self, name: str, kind: str, signal: ArrayLike) -> None:
        """Add a channel of one of MNE's types, such as `emg`, in volts."""
        self._channels.append((name, kind, np.asarray(signal, np.float32)))

    def write(self, folder: Path) -> Path:
        self._add_artefacts()
        self._add_lines()
        names, kinds, signals = zip(*self._channels, strict=True)
        info = mne.create_info(
            [*self.info["ch_names"], *names], self.sfreq, [*self.info.get_channel_types(), *kinds]
        )
        _copy_coils(self.info, info)
        info["line_freq"], info["description"] = self.line_frequency, SIMULATED
        data = np.empty((info["nchan"], len(self.times)), np.float32)
        self._fill(data[: self.info["nchan"]])
        data[self.info["nchan"] :] = signals
        raw = _Raw(info, data)
        raw.set_montage(self.head.digitised(), on_missing="ignore", verbose="error")
        raw.set_annotations(mne.Annotations(0, 0, SIMULATED))
        path = folder / "simulated_meg.fif"
        raw.save(path, buffer_size_sec=2, overwrite=True, verbose="error")
        return path

    def _add_artefacts(self) -> None:
        def add(field: Any, signal: np.ndarray) -> None:
            self._sources.append((pick_up(self.info, field), signal))

        def far(distance: float, tesla: float) -> Any:
            at, axis = unit(self.rng.normal(size=(2, 3)))
            return magnet(distance * at, axis * tesla * distance**3 / 1e-7)

        add(far(1.5, 3e-13), noise.mains(self))
        for drift in noise.shaped_noise(self, lambda f: 1 / np.hypot(f, 0.1) ** 2, 3):
            add(far(3.0, 2e-13), drift)
        beats = noise.heartbeat(self) if self._heart else np.zeros(len(self.times), np.float32)
        add(magnet([-0.04, 0.04, -0.28], [1e-7, 2e-7, 1.5e-7]), beats)
        if self._ecg:
            self.add_channel("ECG", "ecg", 1e-3 * beats + self.rng.normal(0, 1e-5, len(beats)))
        blinks = noise.blinks(self, self._blinks)
        for side in (-1, 1):
            add(magnet([0.032 * side, 0.075, -0.005], [4e-9, 0, 0]), blinks)

    def _add_lines(self) -> None:
        self.add_channel("STI 014", "stim", self.trigger_line())
        analog = [*(self.hand().T / 10), 2 * self.photodiode()]
        for number, volts in enumerate(analog, 1):
            self.add_channel(
                f"EXT {number:03}", "misc", volts + self.rng.normal(0, 2e-4, len(volts))
            )
        self.truth |= {"hand_channels": ["EXT 001", "EXT 002"], "photodiode_channel": "EXT 003"}

    def _fill(self, data: np.ndarray) -> None:
        for row, kind in zip(data, self.info.get_channel_types(), strict=True):
            self.rng.standard_normal(dtype=np.float32, out=row)
            row *= SENSOR_NOISE[kind] * (self.sfreq / 2) ** 0.5
        weights, signals = zip(*self._sources, strict=True)
        _mix(data, np.transpose(weights), np.array(signals))
        # Through the upper half of a shell like the cortex.
        towards = unit(self.rng.normal(size=(BACKGROUND_DIPOLES, 3)))
        towards[:, 2] = np.abs(towards[:, 2] + 0.4) - 0.4
        radii = self.rng.uniform(0.04, 0.065, (BACKGROUND_DIPOLES, 1)) * self.head.stretch
        places = self.head.centre + unit(towards) * radii
        fields = np.zeros((len(data), BACKGROUND_DIPOLES))
        fields[self._brain] = self.head.fields(self.info, places, self.head.tangents(places))
        for group in np.array_split(BACKGROUND_MOMENT * fields, 4, axis=1):  # to bound the memory
            _mix(data, group, noise.shaped_noise(self, noise.one_over_f, group.shape[1]))


def _mix(data: np.ndarray, weights: np.ndarray, signals: np.ndarray) -> None:
    weights = weights.astype(np.float32)
    for start in range(0, data.shape[1], BLOCK):
        data[:, start : start + BLOCK] += weights @ signals[:, start : start + BLOCK]


def _copy(real: Any, sfreq: float) -> Any:
    """Return a real helmet's sensors, and nothing else of its recording."""
    real = mne.pick_info(real, mne.pick_types(real, meg=True, ref_meg=False, exclude=[]))
    info = mne.create_info(real["ch_names"], sfreq, real.get_channel_types())
    _copy_coils(real, info)
    return info


def _copy_coils(source: Any, target: Any) -> None:
    for old, new in zip(source["chs"], target["chs"], strict=False):
        new["loc"][:], new["coil_type"] = old["loc"], old["coil_type"]
    target["dev_head_t"] = source["dev_head_t"]


class _Raw(mne.io.BaseRaw):
    """Saves single-precision data. `RawArray` would first make a copy of twice the size."""

    def __init__(self, info: Any, data: np.ndarray) -> None:
        extras = [{"data": data}]
        super().__init__(info, last_samps=[data.shape[1] - 1], raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["data"][idx, start:stop]
