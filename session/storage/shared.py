"""The allow-list: all of a session that may leave the lab. Reports and exports read nothing else.

What is not named here stays behind, so a new key, table or kind of event is private until it is
added. A text passes as one of three things:

- a label (a task, block, condition, event or channel) stays, unless it is a path;
- words (notes, instructions) lose their paths, and under an alias are withheld whole;
- motorlab's own sentences lose what they quote. The text of an error never passes.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import yaml

from motorlab.protocols.document import dump
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.rig import Rig
from motorlab.protocols.schema import ProtocolFile
from motorlab.protocols.studies import BUILT_IN, options_of, study_of
from motorlab.session.storage.details import DESIGN, stored
from motorlab.session.storage.private_columns import is_private_detail, private_columns
from motorlab.session.storage.redaction import (
    DATE,
    QUANTITY,
    WITHHELD,
    each_text,
    is_own,
    is_path,
    scrub,
    scrub_typed,
    shared_options,
)
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover

AS_STORED = ("format", "seed", "status", "simulated", "alignment", "counterbalance", "withheld")
SETUP = (
    "size", "refresh_rate", "vsync", "pixels", "pixels_per_cm", "centre", "desktop_per_cm",
    "input_rate", "channels", "second", "virtual_clock", "queued",
)  # fmt: skip
CHECKS = (
    "refresh_rate_hz", "dropped_frames", "cursor_age_ms", "input_rate_hz", "input_jitter_ms",
    "input_gap_ms", "input_reach", "touch_gain", "pointer_acceleration", "pointer_confinement",
    "focus", "scale_percent", "num_lock", "pixel_levels_changed", "second_hand",
)  # fmt: skip
"""The pre-flight checks whose message passes. Others list devices or files, or quote a driver."""
RIG_LABELS = ("left", "right", "start", "events", "type", "unit", "channel")
"""The rig's free text that passes. The rest are ports, commands, and names that hold a host's."""
OPERATORS = ("note", "operator_pause", "operator_resume", "operator_rearm", "operator_stop")
"""Events whose detail the operator may have typed."""
WORDED_BY_US = (
    "operator_repeat", "operator_skip", "trial_spoiled", "suspended", "force_cut", "safety_stop",
    "code_cancelled", "code_withheld", "onset_unseen", "operator_adjust",
)  # fmt: skip
OWN_CODE = re.compile(r"^def analyze\(|\b(behaviour|neural)=\w", re.MULTILINE)
NO_CODE = '"""The task\'s code stays in the lab."""\n'


class Alias(NamedTuple):
    """A participant's new ID, how far their dates move back, and the secret of the key."""

    participant: str
    earlier: timedelta
    secret: str


class Shared(Session):
    """A session as others may see it. With an `alias`, it is de-identified too.

    Attributes
    ----------
    whole : the session as it is stored
    private : the columns of a table that are left out
    own_words : the lab's own words that have passed so far
    """

    derivable = False

    def __init__(self, whole: Session, alias: Alias | None = None, named: Collection[str] = ()):
        """`named` are the columns that the analysis settings ask for."""
        recover(whole)
        self.whole, self.alias, self.folder = whole, alias, whole.folder
        self.lacks_log = whole.lacks_log
        self.shortfall = whole.shortfall.replace(f" in '{whole.folder.name}'", "")
        self.private = private_columns(whole.meta, named, strict=bool(alias))
        self._study = study_of(whole.meta)
        self._models: list[Any] = [ProtocolFile, *([self._study.settings] if self._study else [])]
        self.own_words: dict[str, None] = {}
        self._labels: dict[str, str] = {}
        self._devices: dict[str, str] = {}
        self.meta = self._meta(whole.meta)

    def label(self, text: str) -> str:
        if text not in self._labels:
            new = self.renamed(text)
            if is_path(text):
                own = (tail for tail in _tails(text) if self._paths_by_tail[tail] < 2)
                new = _code(next(own, text), self.alias, 10)
            elif self.alias and DATE.search(text):
                new = _code(text, self.alias)
            elif self.alias and re.search(r"\D", old := self.whole.participant) and len(old) > 2:
                alone = rf"(?i)(?<![^\W_]){re.escape(old)}(?![^\W_])"
                new = re.sub(alone, self.alias.participant, new)
            self._labels[text] = new
        return self._labels[text]

    @cached_property
    def _paths_by_tail(self) -> Counter[str]:
        """A path's code is that of its end: the same on every computer, and no other path's."""
        whole, texts = self.whole, set[str]()
        outcomes = list(map(json.loads, whole.attempts["outcome"].dropna()))
        named = [whole.meta.get(key) for key in ("plan", "blocks", "settings")]
        each_text(
            [*named, *outcomes, *whole.events["trial_type"].unique()], lambda t, _: texts.add(t)
        )
        return Counter(tail for text in filter(is_path, texts) for tail in _tails(text))

    def relabelled(self, options: BaseOptions) -> list[str]:
        """Return assignments that make the settings name columns and events as they are shared."""
        events = {
            "epochs.events": options.epochs.events,
            "kinematics.start": options.kinematics.start,
        }
        columns = {"by": options.by, "measures": options.measures}
        assignments = []
        for key, old in (events | columns).items():
            new = [self.label(name) if key in events or is_path(name) else name for name in old]
            assignments += [f"{key}={json.dumps(new, ensure_ascii=False)}"] * (new != list(old))
        return assignments

    def words(self, text: str | None) -> str | None:
        default = self._study and text == self._study.instructions
        if text is None or default or is_own(text, *self._models):
            return text
        if self.alias:
            return WITHHELD
        self.own_words[scrub_typed(text)] = None
        return scrub_typed(text)

    def analysis(self, written: dict[str, Any]) -> dict[str, Any]:
        """Return analysis settings without their paths."""
        model = options_of(self.whole.task, self._study)
        return dict(each_text(shared_options(written, model), lambda text, _: self.renamed(text)))

    @cached_property
    def events(self) -> pd.DataFrame:
        events = self.whole.events
        return self._events(events.rename(columns={"trial_type": "name"})).set_axis(
            events.columns, axis=1
        )

    def table(self, name: str) -> pd.DataFrame:
        table = self.whole.table(name)
        if name == "events":
            return self._events(table)
        rules: dict[str, Callable[[str], str]] = {
            "parts.setup": _in_json(self._setup),
            "attempts.outcome": _in_json(self._columns),
            "triggers.output": self._device,
            "buttons.source": self._device,
            "releases.source": self._device,
            "scenes.items": self._scene,
            "streams.name": self.renamed,
            "streams.channels": _in_json(lambda labels: list(map(self.renamed, labels))),
        }
        for column in table:
            if rule := rules.get(f"{name}.{column}"):
                table[column] = _mapped(table[column], rule)
        return table

    def _meta(self, meta: dict[str, Any]) -> dict[str, Any]:
        rules: dict[str, Callable[[Any], Any]] = {
            "task": lambda _: self.label(self.whole.task),
            "participant": lambda old: self.alias.participant if self.alias else old,
            "started": self._date,
            "reason": lambda reason: self._ending(reason) if meta["status"] == "stopped" else "",
            "assumptions": lambda notes: list(map(self._sentence, notes)),
            "changes": lambda changes: list(map(_change, changes)),
            "rescued": lambda rescued: {"whole": rescued["whole"]},
            "software": lambda versions: each_text(versions, lambda text, _: scrub(text)),
            "calibration": self._data,
            "settings": self._settings,
            "blocks": self._blocks,
            "plan": lambda plan: list(map(self._planned, plan)),
            "protocol_yaml": self._protocol,
            "rig": _rig,
            "rig_yaml": lambda text: dump(_rig(yaml.safe_load(text) or {})),
            # The report tells a reader whether the task has an analysis that could be run.
            "task_source": lambda code: (
                NO_CODE + "def analyze(): ...\n" * bool(OWN_CODE.search(code))
            ),
            "imported": self._origin,
        }
        shared = {key: meta[key] for key in AS_STORED if key in meta}
        for key in (key for key in rules if key in meta):
            shared[key] = None if meta[key] is None else rules[key](meta[key])
        if self.private and not meta.get("imported"):
            shared["withheld"] = len(self.private)
        info = shared_details(stored(meta), self.alias, self.label)
        return shared | ({"info": info} if info else {})

    def _date(self, date: str) -> str:
        if not self.alias:
            return date
        return (datetime.fromisoformat(date) - self.alias.earlier).isoformat()

    def _ending(self, reason: str) -> str:
        return "" if self.alias else scrub_typed(reason)

    def _data(self, value: Any) -> Any:
        return each_text(value, lambda text, _: self.label(text))

    def _columns(self, row: dict[str, Any]) -> Any:
        """Return a trial's conditions, or its outcome, in which a task may repeat them."""
        return self._data({name: v for name, v in row.items() if name not in self.private})

    def _planned(self, trial: dict[str, Any]) -> dict[str, Any]:
        return {"block": trial["block"], "conditions": self._columns(trial["conditions"])}

    def _settings(self, value: Any) -> Any:
        def shared(text: str, key: str) -> Any:
            if key.endswith(("colour", "colours", "background")) and text.lstrip("#").isalnum():
                return text
            return self.label(text) if is_path(text) and key != "instructions" else self.words(text)

        return each_text(value, shared)

    def _blocks(self, blocks: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            {
                k: self._data(v) if k == "name" else self._settings({k: v})[k]
                for k, v in block.items()
                if k != "conditions"  # the plan holds what passes of them
            }
            for block in blocks
        ]

    def _protocol(self, text: str) -> str:
        data = yaml.safe_load(text)
        own = self.whole.meta.get("task_source") is not None
        rules: dict[str, Callable[[Any], Any]] = {
            "task": lambda _: self.label(self.whole.task) + ".py" * own,
            "blocks": self._blocks,
            "analysis": lambda written: self.analysis(written or {}),
            "simulation": lambda _: {},  # what was planted is for no analysis to see
        }
        known = (key for key in data if key in ProtocolFile.model_fields.keys() - {"conditions"})
        return dump({key: rules.get(key, self._settings)(data[key]) for key in known})

    def _origin(self, imported: dict[str, Any]) -> dict[str, Any]:
        mapping = self._data(imported["mapping"])
        if self.alias:  # a heading or a marker of other software can hold the patient's name
            mapping = {"samples": {"separate": mapping.get("samples", {}).get("separate", False)}}
        mapping.pop("source", None)
        files = [
            {"holds": file["holds"], "name": None, "sha256": None if self.alias else file["sha256"]}
            for file in imported["files"]
        ]
        return {
            "source": None if self.alias else self.words(imported["source"]),
            "files": files,
            "timed": imported.get("timed", True),
            "from_recording": imported["from_recording"],
            "mapping": mapping,
            "has_z": imported.get("has_z") or "z" in imported["mapping"].get("samples", {}),
            "withheld": imported.get("withheld", 0) + len(self.private),
        }

    def _sentence(self, text: str) -> str:
        """Return one of motorlab's sentences, quoting only what passes elsewhere."""
        plan, known = self.whole.meta["plan"], {*BUILT_IN}
        known |= set(plan[0]["conditions"] if plan else ()) - {*self.private}
        if not self.alias:
            mapping = (self.whole.meta.get("imported") or {}).get("mapping", {})
            each_text(mapping, lambda name, _: known.add(name))
        known = {name.casefold() for name in {*known, "onset", "start", "end"}}
        quoted = r"(?<!\w)'(.*?)'(?!\w)"
        return scrub(re.sub(quoted, lambda m: m[0] if m[1].casefold() in known else WITHHELD, text))

    def _events(self, events: pd.DataFrame) -> pd.DataFrame:
        details = events["detail"].astype(object)
        filled = details.notna()
        pairs = zip(events["name"][filled], details[filled], strict=True)
        details[filled] = [self._detail(name, str(text)) for name, text in pairs]
        return events.assign(name=_mapped(events["name"], self.label), detail=details)

    def _detail(self, event: str, text: str) -> str | None:
        if event in OPERATORS:
            return None if self.alias else scrub_typed(text)
        if event in WORDED_BY_US or re.fullmatch(r"inferred|[\d.]+ ms late", text):
            return scrub(text)
        if event == "session_end":
            return text if text in ("completed", "stopped", "failed") else None
        return self.label(text) if event == "block_start" else None

    def _setup(self, setup: dict[str, Any]) -> dict[str, Any]:
        def message(check: dict[str, Any]) -> str:
            an_error = check["verdict"] == "fail" and check["value"] is None
            if check["name"] in CHECKS and not an_error:
                return str(check["message"])
            ending = {"pass": "passed", "warn": "gave a warning", "fail": "failed"}
            return f"The check of {check['name'].replace('_', ' ')} {ending[check['verdict']]}."

        rules: dict[str, Callable[[Any], Any]] = {
            "input": self._device,
            "outputs": lambda names: list(map(self._device, names)),
            "stimulators": lambda names: list(map(self._device, names)),
            "counts": lambda counts: {self._device(name): n for name, n in counts.items()},
            "preflight": lambda checks: [c | {"message": message(c)} for c in checks],
        }
        kept = {key: setup[key] for key in SETUP if key in setup}
        return kept | {key: rule(setup[key]) for key, rule in rules.items() if key in setup}

    def _device(self, name: str) -> str:
        """Return what a device is, without its port, address or name. Two of a kind get numbers."""
        if not self._devices:  # in one order, whichever table asks first
            setups = self.whole.parts["setup"]
            for known in (n for setup in setups for n in setup.get("outputs", ())):
                self._add_device(known)
        return self._add_device(name)

    def _add_device(self, name: str) -> str:
        if name not in self._devices:
            kind = re.split(r" on | ['/]| 0x|(?<=U3) (?=\d)|(?<=NI card) |(?<=NI lines) ", name)[0]
            taken = self._devices.values()
            names = (kind, *(f"{kind} #{n}" for n in range(2, len(taken) + 3)))
            self._devices[name] = next(new for new in names if new not in taken)
        return self._devices[name]

    def _scene(self, items: str) -> str:
        def shared(item: dict[str, Any]) -> dict[str, Any]:
            if item.get("file"):
                return item | {"file": "", "cells": [["grey"]]}
            if "options" in item:  # a PsychoPy stimulus's, which may hold any text or path
                return item | {"options": "{}"}
            if "text" in item:
                return item | {"text": self.words(item["text"])}
            return item | {"shape": shared(item["shape"])} if "shape" in item else item

        if not re.search('"(text|file|options)"', items):
            return items
        return json.dumps(list(map(shared, json.loads(items))))

    @cached_property
    def _stream_names(self) -> dict[str, str]:
        """A stream's name may end in its source ID, which is often its computer's name."""
        rig = self.whole.meta.get("rig") or {}
        ids = [f" {one['source_id']}" for one in rig.get("record", ()) if one.get("source_id")]
        rows = self.whole.query("SELECT name, kind FROM streams ORDER BY stream")
        names = {}
        for number, (name, kind) in enumerate(rows.drop_duplicates("name").to_numpy(), 1):
            if self.alias or name.endswith(tuple(ids)):
                names[name] = f"{kind or 'Stream'}{number}"
        return names

    def renamed(self, text: str) -> str:
        """Return the new name of a stream, or of a channel that is named after its stream."""
        for old, new in self._stream_names.items():
            if re.fullmatch(rf"{re.escape(old)}( \d+| \(\d+\))?", text):
                return new + text[len(old) :]
        return text


def shared_details(
    details: dict[str, str], alias: Alias | None = None, label: Callable[[str], str] = str
) -> dict[str, str]:
    """Return those of a participant's details that pass."""
    passed = {
        key: _code(text, alias) if is_path(text) else label(text)
        for key, text in details.items()
        if key in (*DESIGN, "person") or not is_private_detail(key, text, strict=bool(alias))
    }
    if alias and "person" in details:
        passed["person"] = _code(details["person"], alias, 12)
    return passed


def _code(text: str, alias: Alias | None, length: int = 6) -> str:
    """Return a code, so that trials with one picture, or one person's IDs, still go together."""
    text = (alias.secret if alias else "") + text
    return "withheld-" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


def _tails(path: str) -> list[str]:
    """Return a path's last two parts, its last three, and so on."""
    parts = re.split(r"[\\/]", path)
    return ["/".join(parts[-n:]) for n in range(2, max(2, len(parts)) + 1)]


def _mapped(column: pd.Series, rule: Callable[[str], str]) -> pd.Series:
    return column.map({value: rule(value) for value in column.dropna().unique()})


def _in_json(rule: Callable[[Any], Any]) -> Callable[[str], str]:
    return lambda text: json.dumps(rule(json.loads(text)))


def _rig(rig: dict[str, Any]) -> dict[str, Any]:
    def shared(text: str, key: str) -> str:
        return text if is_own(text, Rig) or (key in RIG_LABELS and not is_path(text)) else WITHHELD

    return dict(each_text(rig, shared))


def _change(sentence: str) -> str:
    """Return what changed between sittings, with the values only where the rig's would pass."""
    start, colon, listed = sentence.partition(": ")
    if not colon or "rig is another" not in start:
        return re.sub(r"(?<=is another).*", ".", sentence, flags=re.DOTALL)
    changes = []
    for change in listed.removesuffix(".").split("; "):
        key, _, values = change.partition(" from ")
        words = {*re.findall(r"[^\s\[\],]+", QUANTITY.sub("", values))} - {"None", "True", "False"}
        known = all(is_own(word, Rig) or re.fullmatch(r"-?\d{1,6}(\.\d+)?", word) for word in words)
        if key.partition(".")[0] in Rig.model_fields:
            changes.append(change if known else key)
    return f"{start}: {'; '.join(changes)}."
