"""Finds and opens a recording's files, and says plainly what is wrong with one that will not."""

import atexit
import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import mne

from motorlab import UserError
from motorlab.analysis.recording import readers
from motorlab.analysis.recording.edf import read_edf
from motorlab.analysis.recording.fif import read_fif
from motorlab.analysis.recording.readers import beside, head_of, read_intracranial
from motorlab.analysis.recording.stated import NoRunError, stated
from motorlab.analysis.recording.xdf import read_xdf
from motorlab.protocols.options.recording import RecordingOptions


class Format(NamedTuple):
    """The pattern of its main file's `name` and, where others share that, how to `tell` it."""

    name: str
    read: Callable[..., readers.Read]
    tell: Callable[[Path], Any] | None = None


def _starts(*signatures: bytes) -> Callable[[Path], bool]:
    return lambda path: path.is_file() and head_of(path, 16).startswith(signatures)


def _has(ending: str) -> Callable[[Path], Path | None]:
    return lambda path: beside(path, path.stem + ending)


PACKED = r"(\.gz|\.bz2|\.xz)?"
UNPACK: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
FORMATS = {
    "FIF": Format(rf".*\.fif{PACKED}", read_fif),
    "CTF": Format(r".*\.ds", readers.read_ctf),
    "KIT": Format(rf".*\.(sqd|con){PACKED}", readers.read_kit),
    "4D/BTi": Format(r"[ce],rf.*|.*_pdf(_\w+)?", readers.read_4d, Path.is_file),
    "FIL OPM": Format(r".*_meg\.bin", readers.read_fil),
    "Artemis 123": Format(r".*\.bin", readers.read_artemis, _has(".txt")),
    "EDF": Format(rf".*\.(edf\+?|rec){PACKED}", read_edf),
    "BDF": Format(rf".*\.bdf{PACKED}", read_edf),
    "GDF": Format(rf".*\.gdf{PACKED}", readers.read_gdf),
    "BrainVision": Format(r".*\.[va]hdr", readers.read_brainvision),
    "EEGLAB": Format(r".*\.set", readers.read_eeglab),
    "FieldTrip": Format(r".*\.mat", readers.read_fieldtrip, readers.fieldtrip_name),
    "XDF": Format(rf".*\.xdf(z|{PACKED})", read_xdf),
    "EGI": Format(r".*\.mff", readers.read_egi),
    "EGI simple binary": Format(
        r".*\.(raw|egi)", readers.read_egi, _starts(*(n.to_bytes(4, "big") for n in range(2, 8)))
    ),
    "ANT": Format(r".*\.cnt", readers.read_ant, _starts(b"RIFF", b"RF64")),
    "Neuroscan": Format(rf".*\.cnt{PACKED}", readers.read_neuroscan),
    "Curry": Format(
        r".*\.(cdt|dat)",
        readers.read_curry,
        lambda path: path.suffix.lower() == ".cdt" or _has(".dap")(path),
    ),
    "BCI2000": Format(r".*\.dat", readers.read_bci2000, _starts(b"BCI2000V", b"HeaderLen")),
    "eXimia": Format(r".*\.nxe", readers.read_eximia),
    "NEDF": Format(r".*\.nedf", readers.read_nedf),
    "Nihon Kohden": Format(r".*\.eeg", readers.read_nihon, _starts(b"EEG-", b"QI-", b"DAE-")),
    "Persyst": Format(r".*\.lay", readers.read_persyst),
    "Nicolet": Format(r".*\.data", readers.read_nicolet, _has(".head")),
    "Blackrock": Format(r".*\.ns[1-9]", partial(read_intracranial, "nsx")),
    "MEF3": Format(r".*\.mefd", partial(read_intracranial, "mef")),
    "Neuralynx": Format(
        r".*", partial(read_intracranial, "neuralynx"), lambda path: any(path.glob("*.ncs"))
    ),
}
HEADERS = {
    ".eeg": ".vhdr", ".vmrk": ".vhdr", ".amrk": ".ahdr", ".fdt": ".set", ".head": ".data",
    ".dap": ".dat", ".rs3": ".dat", ".dpa": "", ".dpo": "",
}  # fmt: skip
"""The file to open in place of one that holds only a part of the recording."""
KNOWN = ", ".join(FORMATS)
CUT_SHORT = "Invalid tag with only|likely truncated"
"""MNE's warnings that mean that the end of a file is lost."""
EMPTY_ROOM = r"(?i)empty[-_ ]?room|task-noise"


def format_of(path: Path) -> str | None:
    """Return the format of which this is the main file, if it is one."""
    for form, (name, _, tell) in FORMATS.items():
        if re.fullmatch(name, path.name.lower()) and (not tell or (path.exists() and tell(path))):
            return form
    return None


def main_file(path: Path) -> Path | None:
    """Return the file or folder to open for any file of a recording; None for another file."""
    if format_of(path):
        return path
    ending = path.suffix.lower()
    if path.parent.suffix.lower() in (".ds", ".mff") or ending == ".ncs":
        return path.parent
    if ending in (".eeg", ".dat"):
        for header in (".vhdr", ".ahdr", ".lay"):
            if found := beside(path, path.stem + header):
                return found
    if ending in HEADERS:
        return readers.sidecar(path, path.stem + HEADERS[ending], "header or samples")
    if (run := re.sub(r"_(config|hs)(?=_|$)", "_pdf", path.name)) != path.name and not ending:
        return beside(path, run)
    if not ending and path.is_file() and (path.parent / "config").is_file():
        return path  # a 4D file can have any name
    return None


def find_recordings(folder: Path) -> list[Path]:
    """Return the runs in a folder, in the order of their names and numbers."""
    found = [p for p in folder.iterdir() if not p.name.startswith(".") and format_of(p)]
    if len(found) > 1:
        found = [p for p in found if not re.search(EMPTY_ROOM, p.name) and _is_run(p)] or found
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(12), p.name))


def is_recording(path: Path) -> bool:
    """Return whether this is a recording, one of its files, or a folder that holds one."""
    return bool(main_file(path) or (path.is_dir() and find_recordings(path)))


def main_files(paths: Sequence[Path]) -> list[Path]:
    """Return the file to open for each path: a folder's recordings, or a data file's header."""
    files: list[Path] = []
    for path in map(Path, paths):
        if not path.exists():
            raise UserError(f"The recording '{path}' does not exist. Check its path.")
        if main := main_file(path):
            files.append(main)
        elif path.is_dir():
            if not (inside := find_recordings(path)):
                raise UserError(f"The folder '{path}' holds no recording. motorlab reads {KNOWN}.")
            files += inside
        else:
            raise UserError(
                f"'{path}' is in an unknown format. motorlab reads {KNOWN}: give the file that "
                "the amplifier wrote, or export one of these."
            )
    return list({file.resolve(): file for file in files}.values())


def open_file(path: Path, options: RecordingOptions) -> Any:
    """Return one main file as an `mne.io.Raw`, with no samples loaded where the format allows."""
    form = format_of(path) or "4D/BTi"
    try:
        if path.is_file() and not path.stat().st_size:
            raise UserError(f"The recording '{path}' is empty (0 bytes). Copy it again.")
        with (
            warnings.catch_warnings(record=True) as caught,
            mne.utils.catch_logging("warning"),
            redirect_stdout(io.StringIO()),  # some readers print
        ):
            warnings.simplefilter("always")
            chosen = [options.stream] if form == "XDF" else []
            raw, whole = FORMATS[form].read(_unpacked(path), *chosen)
        whole &= not any(re.search(CUT_SHORT, str(warning.message)) for warning in caught)
        readable = _readable_samples(raw)
    except UserError:
        raise
    except Exception as error:  # a parser can fail in any way on bytes that it did not expect
        raise UserError(_explain(path, form, error)) from error
    if not readable:
        raise UserError(f"'{path}' is truncated: it holds no samples. Copy or export it again.")
    if (not whole or readable < raw.n_times) and not options.allow_truncated:
        raise UserError(
            f"'{path}' is truncated: it does not hold what its header or markers describe. "
            f"{''.join(f'{note} ' for note in stated(raw).notes)}Copy it again or, to use the "
            f"{readable / raw.info['sfreq']:.1f} s that are there, add "
            "--set recording.allow_truncated=true."
        )
    if readable < raw.n_times:
        raw.crop(0, (readable - 1) / raw.info["sfreq"], verbose="error")
    return raw


def _explain(path: Path, form: str, error: Exception) -> str:
    """Say no more against the file than is known."""
    said, start = str(error)[:300] or type(error).__name__, f"'{path}' cannot be read as {form}"
    if isinstance(error, ImportError) or re.search("(module|package) .* (need|requir)", said):
        return f"{start}: its reader is not installed ({said}). Install motorlab again."
    if isinstance(error, EOFError):
        return f"{start}: it is truncated ({said}). Copy it again."
    if isinstance(error, NotImplementedError):
        return f"{start}: this kind of the format has no reader ({said}). Export it as EDF or FIF."
    if isinstance(error, FileNotFoundError | PermissionError):
        return f"{start}: a file of it is missing or locked ({said}). Copy all of its files."
    return (
        f"{start}: the reader stopped with '{said}'. Compare its size with the original's, in case "
        "the copy is truncated. If it is whole, the reader does not know this kind of file: export "
        "it as EDF or FIF."
    )


def _is_run(path: Path) -> bool:
    """Labs keep marker coils, averages and head models beside a run, with the same ending."""
    try:
        if format_of(path) in ("FIF", "KIT", "EEGLAB", "FieldTrip", "EDF"):
            open_file(path, RecordingOptions())
    except UserError as error:
        return not isinstance(error, NoRunError)
    return True


def _unpacked(path: Path) -> Path:
    """Return the file or, if it is packed, a copy that lasts as long as this process."""
    if path.suffix.lower() not in UNPACK or path.name.endswith((".fif.gz", ".xdf.gz")):
        return path
    return _unpack(path.resolve(), path.stat().st_mtime_ns)


@cache
def _unpack(path: Path, modified: int) -> Path:
    folder = tempfile.mkdtemp(prefix="motorlab-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with UNPACK[path.suffix.lower()](path) as packed, Path(folder, path.stem).open("wb") as copy:
        shutil.copyfileobj(packed, copy)
    return Path(folder, path.stem)


def _readable_samples(raw: Any) -> int:
    """Return how many samples can really be read, whatever the header says."""
    good, bad, trying = 0, int(raw.n_times) + 1, int(raw.n_times)
    # Not every reader can give one sample alone.
    while bad - good > 1:
        try:
            raw.get_data([0], max(0, trying - 256), trying, verbose="error")
            good = trying
        except (ValueError, RuntimeError, OSError, AssertionError, TypeError, AttributeError):
            bad = trying
        trying = (good + bad) // 2
    return good
