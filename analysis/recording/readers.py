"""MNE's readers, each with what it needs to read its format right.

A reader returns the recording, and whether its file looks whole.
"""

import re
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import mne
import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.channels import named_type
from motorlab.analysis.recording.stated import (
    BREAK,
    NoRunError,
    add_gaps,
    rescale,
    si_scale,
    stated,
    text_of,
)

Read = tuple[Any, bool]


def head_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def beside(path: Path, name: str) -> Path | None:
    """Return the file of this name beside another, in whatever case Windows left it."""
    if (exact := path.parent / name).is_file():
        return exact
    return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)


def sidecar(path: Path, name: str, role: str) -> Path:
    if not (found := beside(path, name)):
        raise UserError(
            f"The file '{name}', which holds this recording's {role}, is missing from "
            f"'{path.parent}'. Copy it there, under that name."
        )
    return found


def read_4d(path: Path) -> Read:
    stem = path.name if "_pdf" in path.name else ""
    config = sidecar(path, stem.replace("_pdf", "_config") or "config", "sensor layout")
    shape = beside(path, stem.replace("_pdf", "_hs") or "hs_file")
    return mne.io.read_raw_bti(path, config, shape), True


def read_ctf(path: Path) -> Read:
    for ending, role in ((".res4", "header"), (".meg4", "samples")):
        sidecar(path / path.name, path.stem + ending, role)
    return mne.io.read_raw_ctf(path), True


def read_kit(path: Path) -> Read:
    try:
        # By default MNE counts a line as active while it is low, and so times a pulse by its end.
        return mne.io.read_raw_kit(path, slope="+", allow_unknown_format=True), True
    except TypeError as error:
        if "epochs" not in str(error):
            raise
        raise NoRunError(path, "a measurement of the marker coils, epochs or an average") from None


def read_brainvision(path: Path) -> Read:
    """MNE gets a copy of the header, with the files' present names and units that it knows."""
    text = text_of(path.read_bytes()).replace("\r\n", "\n")
    keys = {key: value.strip() for key, value in re.findall(r"(?m)^(\w+)=(.*)$", text)}
    if keys.get("UseBigEndianOrder", "").upper() == "YES":
        raise NotImplementedError("its samples are big-endian")

    def part(key: str, role: str) -> Path:
        name = re.split(r"[\\/]", keys[key])[-1].replace("$b", path.stem)
        return beside(path, path.stem + Path(name).suffix) or sidecar(path, name, role)

    def respell(line: re.Match[str]) -> str:
        units.append(line[3].strip() or "µV")
        scale = si_scale(line[3])
        return line[0] if not scale else f"{line[1]}{float(line[2] or 1) * scale * 1e6:.12g},µV"

    markers = part("MarkerFile", "markers") if keys.get("MarkerFile") else None
    samples, units = part("DataFile", "samples"), list[str]()
    text = re.sub(r"(?m)^(Codepage|MarkerFile)=.*\n", "", text)
    text = re.sub(r"(?m)^DataFile=.*$", lambda _: f"DataFile={samples.resolve()}", text)
    text = re.sub(r"(?m)^(Ch\d+=[^,\n]*,[^,\n]*,)([^,\n]*),([^,\n]*)", respell, text)
    with tempfile.TemporaryDirectory() as folder:
        header, copy = Path(folder, "a" + path.suffix.lower()), Path(folder, "a.vmrk")
        header.write_text(text, encoding="utf-8")
        raw = mne.io.read_raw_brainvision(header)
        spelled = dict(zip(raw.ch_names, units, strict=False))
        stated(raw).units.update(spelled if len(units) == len(raw.ch_names) else raw._orig_units)
        whole = True
        if markers:
            marks = re.sub(r"(?m)^Codepage=.*\n", "", text_of(markers.read_bytes()))
            copy.write_bytes(marks.replace("\r\n", "\n").encode())
            notes = mne.read_annotations(copy, raw.info["sfreq"])
            # The recorder can write a marker a moment after its last block of samples.
            whole = notes.onset.max(initial=0) < raw.times[-1] + 0.25
            with suppress(TypeError, ValueError):
                began = re.search(r"(?m)^Mk\d+=New Segment,.*,(\d{20})", marks)[1]  # type: ignore[index]
                raw.set_meas_date(datetime.strptime(began, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC))
            raw.set_annotations(mne.Annotations(notes.onset, notes.duration, notes.description))
    if keys.get("DataFormat") == "BINARY":
        channels = int(keys["NumberOfChannels"]) + (path.suffix.lower() == ".ahdr")
        frame, size = channels * (2 if "16" in keys["BinaryFormat"] else 4), samples.stat().st_size
        whole &= size % frame == 0 and size >= frame * int(keys.get("DataPoints", 0))
    return raw, whole


def read_eeglab(path: Path) -> Read:
    try:  # samples within the .set can only be read all at once
        return mne.io.read_raw_eeglab(path, preload=not beside(path, path.stem + ".fdt")), True
    except FileNotFoundError:
        sidecar(path, path.stem + ".fdt", "samples")
        raise
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        raise NoRunError(path, "epochs") from None


def read_gdf(path: Path) -> Read:
    raw = mne.io.read_raw_gdf(path)
    extras = raw._raw_extras[0]
    if len(set(extras["n_samps"][extras["sel"]])) > 1:
        raw.load_data()  # MNE resamples slower channels right only when it has them whole
    number = len(extras["n_samps"])
    header = head_of(path, 256 * (number + 1))
    fields, size = header[256 + 96 * number :], 8 if header[4:5] == b"1" else 6
    for name, n, used in zip(raw.ch_names, extras["sel"], extras["units"], strict=True):
        unit = text_of(fields[size * n : size * (n + 1)]).strip("\0 ")
        code = int.from_bytes(fields[6 * number + 2 * n :][:2], "little") if size == 6 else 0
        unit = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}.get(code, unit)
        stated(raw).units[name] = unit
        rescale(raw, {name: (si_scale(unit) or used) / used})
    if "32766" in raw.annotations.description:  # the code for a new segment
        raw.annotations.rename({"32766": BREAK})
    return raw, True


def read_neuroscan(path: Path) -> Read:
    try:
        return mne.io.read_raw_cnt(path), True
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
    # The header does not tell the width of a sample. Of 32 bits, the upper 16 vary far less.
    head = head_of(path, 1 << 20)
    first = 900 + 75 * int.from_bytes(head[370:372], "little")
    events = int.from_bytes(head[886:890], "little")
    if events > path.stat().st_size:
        raise EOFError("it ends before its table of events")
    body = head[first : events if events > first else None]
    low, high = np.frombuffer(body, "<i2", len(body) // 4 * 2).reshape(-1, 2).std(axis=0)
    width, small = "int32" if low > 8 * high else "int16", path.stat().st_size < 2e9
    return mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=small), True


def read_ant(path: Path) -> Read:
    head = head_of(path, 8)
    if head[:4] == b"RIFF" and int.from_bytes(head[4:], "little") > path.stat().st_size:
        raise EOFError("it is shorter than its header says")
    # ANT's library ends the process when it is asked for a patient whom the file does not name.
    with patch("antio.parser.read_subject_info", return_value=("", "", 0, None)):
        raw = mne.io.read_raw_ant(path)
    units = raw._raw_extras[0]["orig_ch_units"]
    stated(raw).units.update(zip(raw.ch_names, units, strict=True))
    unscaled = {n: u for n, u in stated(raw).units.items() if u not in ("uv", "µv")}
    rescale(raw, {name: si_scale(unit) or 1.0 for name, unit in unscaled.items()})
    return raw, True


def read_egi(path: Path) -> Read:
    if path.is_dir():
        from mffpy import reader

        reader.print = lambda *_: None  # it remarks on a file that it does not need, at each read
    raw = mne.io.read_raw_egi(path)
    header = raw._raw_extras[0]
    if path.is_file() and header["bits"] and header["value_range"]:
        # The header's range is in microvolts, as EEGLAB's readegi has it. MNE takes it for volts.
        step = header["value_range"] / 2 ** header["bits"] * 1e-6
        electrodes = raw.info["chs"][: header["n_channels"]]
        rescale(raw, {c["ch_name"]: step / c["cal"] for c in electrodes})
    return raw, True


def read_eximia(path: Path) -> Read:
    raw = mne.io.read_raw_eximia(path)
    # The converter spans 10 V behind a gain of 2000, so a step is 0.076 µV, as in FieldTrip's
    # read_nexstim_nxe. MNE has 0.076 V.
    rescale(raw, {c["ch_name"]: 1e-6 for c in raw.info["chs"][3:] if c["cal"] > 1e-3})
    return raw, path.stat().st_size % (2 * len(raw.ch_names)) == 0


def read_fil(path: Path) -> Read:
    raw = mne.io.read_raw_fil(path)
    # MNE multiplies millivolts and microvolts by what it should divide them by.
    rescale(raw, {c["ch_name"]: c["cal"] ** -2 for c in raw.info["chs"] if c["cal"] > 1})
    return raw, path.stat().st_size % (4 * len(raw.ch_names)) == 0


def read_curry(path: Path) -> Read:
    endings = (".dap",) if path.suffix.lower() == ".dat" else (".cdt.dpo", ".cdt.dpa")
    name = next((path.stem + e for e in endings if beside(path, path.stem + e)), None)
    header = text_of(sidecar(path, name or path.stem + endings[-1], "header").read_bytes())
    raw = mne.io.read_raw_curry(path)
    stated(raw).units.update(raw._orig_units)
    unscaled = [name for name, cal in zip(raw.ch_names, raw._cals, strict=True) if cal == 1]
    rescale(raw, {name: si_scale(raw._orig_units[name]) or 1.0 for name in unscaled})
    return raw, all(int(n) <= raw.n_times for n in re.findall(r"NumSamples\s*=\s*(\d+)", header))


def read_nihon(path: Path) -> Read:
    raw = mne.io.read_raw_nihon(path, encoding="latin1")
    # MNE takes any name with an X, a Z or NA in it for an auxiliary input, CZ among them.
    inputs = r"(X|NA|DC)\d+(/.*)?|Z|\$.*|Mark\d"
    _retype(raw, {name: "eeg" for name in raw.ch_names if not re.fullmatch(inputs, name)})
    raw.annotations.rename({t: text_of(t.encode("latin1")) for t in raw.annotations.description})
    return raw, True


def read_persyst(path: Path) -> Read:
    """MNE gets a copy of the layout without the patient, whose fields it is strict about."""
    parts = re.split(r"(?m)^\[(\w+)\]\s*$", text_of(path.read_bytes()).replace("\r\n", "\n"))
    sections = {name.lower(): text for name, text in zip(parts[1::2], parts[2::2], strict=True)}
    named = re.findall(r"(?im)^File=(?:.*[\\/])?(.*)$", sections["fileinfo"])[0].strip()
    samples = beside(path, path.stem + ".dat") or sidecar(path, named, "samples")
    about = re.sub(r"(?im)^File=.*$", "File=a.dat", sections["fileinfo"])
    layout = (
        f"[FileInfo]{about}\n[ChannelMap]{sections['channelmap']}\n"
        "[Patient]\nBirthDate=01/01/00\nSex=\nHand=\nTestDate=01/01/2000\nTestTime=00:00:00\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.lay").write_bytes(layout.encode("ascii", "replace"))
        Path(folder, "a.dat").write_bytes(head_of(samples, 1 << 16))
        header = mne.io.read_raw_persyst(Path(folder, "a.lay"))
    extras, info = header._raw_extras[0], header.info
    count, rest = divmod(samples.stat().st_size, extras["dtype"].itemsize * extras["n_chs"])
    raw = object.__new__(type(header))  # the same reader, on the real samples
    mne.io.BaseRaw.__init__(
        raw, info.set_meas_date(None), False, (0,), (count - 1,), [samples], [extras]
    )
    rows = re.findall(r"(?m)^([\d.]+),([\d.]+),[^,]*,[^,]*,(.*)$", sections.get("comments", ""))
    if rows:
        onsets, durations, texts = zip(*rows, strict=True)
        raw.set_annotations(mne.Annotations(*np.array([onsets, durations], float), texts))
    stamps = re.findall(r"(?m)^(\d+)=([\d.]+)", sections.get("sampletimes", ""))
    at, times = np.array(stamps, float).reshape(-1, 2).T
    add_gaps(raw, at[1:][np.abs(np.diff(times - at / info["sfreq"])) > 0.1].tolist())
    return raw, not rest


def read_nicolet(path: Path) -> Read:
    sidecar(path, path.stem + ".head", "header")
    return mne.io.read_raw_nicolet(path, "eeg"), True


def read_bci2000(path: Path) -> Read:
    """MNE gives the converter's counts, and leaves out the header's offsets, gains and names."""
    raw = mne.io.read_raw_bci2k(path, preload=True)
    length = re.findall(rb"HeaderLen= *(\d+)", head_of(path, 256))[0]
    text = text_of(head_of(path, int(length)))
    names = [name for name in raw.ch_names if name != "STI 014"]

    def listed(key: str) -> list[str]:
        found = re.search(rf" {key}= +{len(names)} +(.*)", text)
        return found[1].split()[: len(names)] if found else []

    if re.search(r" SamplingRate= +[\d.]+kHz", text) and raw.info["sfreq"] < 100:
        with raw.info._unlock():
            raw.info.update({key: raw.info[key] * 1000 for key in ("sfreq", "lowpass")})
    for row, offset in zip(raw._data, listed("SourceChOffset"), strict=False):
        with suppress(ValueError):  # `auto`
            row -= float(offset)
    gains = [re.fullmatch(r"([-+.\deE]+)(\D*)", gain) for gain in listed("SourceChGain")]
    if gains and all(gains):
        scales = [float(gain[1]) * (si_scale(gain[2]) or 1e-6) for gain in gains if gain]
        rescale(raw, dict(zip(names, scales, strict=True)))
    else:
        stated(raw).units.update(dict.fromkeys(names, ""))
    if len(set(labels := listed("ChannelNames"))) == len(names):
        raw.rename_channels(dict(zip(names, labels, strict=True)))
    return raw, True


def fieldtrip_name(path: Path) -> str | None:
    """Return the variable of a MATLAB file that is FieldTrip's data, if there is one."""
    return _fieldtrip_name(path, path.stat().st_mtime_ns)


@cache
def _fieldtrip_name(path: Path, modified: int) -> str | None:
    import h5py
    from scipy.io import loadmat, whosmat

    wanted = {"trial", "label", "time"}
    with suppress(Exception):  # the reader of tables says what is wrong with it
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                groups = {n: set(item) for n, item in file.items() if isinstance(item, h5py.Group)}
        else:
            names = [n for n, shape, kind in whosmat(path) if kind == "struct" and shape == (1, 1)]
            groups = {n: set(loadmat(path, variable_names=n)[n].dtype.names) for n in names}
        return next((name for name, fields in groups.items() if wanted <= fields), None)
    return None


def read_fieldtrip(path: Path) -> Read:
    try:
        raw = mne.io.read_raw_fieldtrip(path, None, fieldtrip_name(path))
    except (RuntimeError, ValueError) as error:
        if not re.search("raw data|inhomogeneous", str(error)):
            raise
        raise NoRunError(path, "epochs") from None
    typed = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    _retype(raw, {name: "eeg" for name, kind in typed.items() if kind == "misc"})
    for channel in raw.info["chs"]:  # those without a position share one array
        channel["loc"] = np.array(channel["loc"], float)
    stated(raw).units.update(dict.fromkeys(raw.ch_names, ""))
    return raw, True


def read_intracranial(reader: str, path: Path) -> Read:
    """For the formats in which MNE calls every channel SEEG."""
    raw = getattr(mne.io, f"read_raw_{reader}")(path)
    _retype(raw, {name: kind for name in raw.ch_names if (kind := named_type(name))})
    return raw, True


def read_artemis(path: Path) -> Read:
    return mne.io.read_raw_artemis123(path), True


def read_nedf(path: Path) -> Read:
    return mne.io.read_raw_nedf(path, preload=True), True  # MNE fails on a part of a packet


def _retype(raw: Any, types: dict[str, str]) -> None:
    raw.set_channel_types(types, on_unit_change="ignore")
