"""Small recordings to export, and what other programs make of the tree."""

import bz2
import gzip
import json
import lzma
import re
import shutil
import subprocess
import sys
import warnings
import zipfile
from base64 import b64decode
from pathlib import Path

import mne_bids
import numpy as np
import pandas as pd

CAP = ["Fz", "Cz", "Pz", "C3", "C4", "Oz", "T7", "T8"]


def marked_brainvision(stem, channels, rate=250, samples=3001, seed=0):
    """Write {name: (unit, mean, SD)} with a marker `S  1` every 2 s. Return the header and data."""
    rng = np.random.default_rng(seed)
    data = {name: rng.normal(mean, sd, samples) for name, (_, mean, sd) in channels.items()}
    stem.parent.mkdir(parents=True, exist_ok=True)
    np.array(list(data.values()), "<f4").T.tofile(f"{stem}.eeg")
    header = [
        "Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "Codepage=UTF-8",
        f"DataFile={stem.name}.eeg", f"MarkerFile={stem.name}.vmrk", "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(data)}",
        f"SamplingInterval={1e6 / rate}", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{n}={name},,1,{channels[name][0]}" for n, name in enumerate(data, 1)),
    ]  # fmt: skip
    marks = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    at = range(int(rate), samples - int(rate), int(2 * rate))
    marks += [f"Mk{n}=Stimulus,S  1,{sample},1,0" for n, sample in enumerate(at, 1)]
    for ending, lines in (("vhdr", header), ("vmrk", marks)):
        Path(f"{stem}.{ending}").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(f"{stem}.vhdr"), data


def microvolts(names):
    return dict.fromkeys(names, ("µV", 0, 10))


def table(folder, pattern):
    return pd.read_csv(next(folder.glob(pattern)), sep="\t", keep_default_na=False, na_values="n/a")


def sidecar(folder, pattern):
    return json.loads(next(folder.glob(pattern)).read_bytes())


def validate(root):
    """Return the official validator's errors, and the kinds of data that it found."""
    program = shutil.which("bids-validator-deno", path=Path(sys.executable).parent)
    run = subprocess.run([program, root, "--format", "json"], capture_output=True, check=False)
    result = json.loads(run.stdout)
    errors = [issue for issue in result["issues"]["issues"] if issue["severity"] == "error"]
    return errors, set(result["summary"]["dataTypes"])


def read_back(folder, pattern):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about columns and coordinate systems that MNE lacks
        path = mne_bids.get_bids_path_from_fname(next(folder.glob(pattern)))
        return mne_bids.read_raw_bids(path, verbose="error")


def holding(folder, word):
    """Return the files that have a word in their path or in any byte, packed or not."""
    forms = [word.lower().encode(form) for form in ("utf-8", "utf-16-le", "utf-32-le")]
    found = []
    for path in filter(Path.is_file, folder.rglob("*")):
        content = path.read_bytes()
        if unpack := {".gz": gzip, ".bz2": bz2, ".xz": lzma}.get(path.suffix):
            content += unpack.decompress(content)
        elif path.suffix in (".npz", ".zip"):
            with zipfile.ZipFile(path) as archive:
                content += b"".join(map(archive.read, archive.namelist()))
        elif path.suffix == ".html":  # its figures and their numbers, but not all of plotly.js
            for text in re.findall(rb"(?:H4sI|(?<=xml;base64,))[\w+/]+=*", content):
                part = b64decode(text) if len(text) < 1e6 else b""
                content += gzip.decompress(part) if part.startswith(b"\x1f") else part
        content = (content + str(path.relative_to(folder)).encode()).lower()
        found += [path.name] * any(form in content for form in forms)
    return found
