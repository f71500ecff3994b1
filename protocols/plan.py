"""Turns a protocol and a seed into the blocks and trials of one session."""

import json
import re
from dataclasses import dataclass
from itertools import groupby, islice
from random import Random
from typing import Any

from motorlab import UserError
from motorlab.protocols.protocol import Protocol
from motorlab.protocols.schema import TRIAL_COLUMNS
from motorlab.protocols.studies import describe_error
from motorlab.tasks import Conditions, TaskSettings

MAX_TRIALS = 20_000
_TOO_MANY = f"the session would have more than the limit of {MAX_TRIALS} trials"


@dataclass(frozen=True)
class PlannedBlock:
    name: str
    source: int
    """Which of the protocol's blocks its settings come from."""
    settings: TaskSettings
    practice: bool
    instructions: str | None


@dataclass(frozen=True)
class PlannedTrial:
    number: int
    block: int
    conditions: Conditions


@dataclass(frozen=True)
class Plan:
    """Blocks and trials in running order. Both are numbered from 1."""

    blocks: list[PlannedBlock]
    trials: list[PlannedTrial]

    def block_of(self, trial: PlannedTrial) -> PlannedBlock:
        return self.blocks[trial.block - 1]

    def to_meta(self) -> dict[str, Any]:
        return {
            "blocks": [vars(block) | {"settings": block.settings.plain()} for block in self.blocks],
            "plan": [{"block": t.block, "conditions": t.conditions} for t in self.trials],
        }

    def duration(self, protocol: Protocol, first: int = 1) -> float | None:
        """Return the expected seconds from trial `first` to the end, if the task can tell."""
        trial_time, trials = protocol.study.trial_time, self.trials[first - 1 :]
        if trial_time is None:
            return None
        times = [trial_time(block.settings) for block in self.blocks]
        resting = self.blocks[trials[0].block - 1 : -1] if trials else []
        return sum(times[t.block - 1] for t in trials) + sum(b.settings.rest for b in resting)


def latin_row(size: int, row: int) -> list[int]:
    """Return a row of a Williams square: each item follows each other equally often.

    There are `size` rows, or twice as many where `size` is odd.
    """
    first = [(i + 1) // 2 if i % 2 else -(i // 2) for i in range(size)]
    order = [(item + row) % size for item in first]
    return order[::-1] if size % 2 and row // size % 2 else order


def block_order(protocol: Protocol, participant: str, seed: int) -> list[int]:
    blocks = protocol.file.blocks
    free = [i for i, block in enumerate(blocks) if not (block.fixed or block.practice)]
    moved = list(free)
    if protocol.file.order == "shuffled":
        Random(f"{seed} order").shuffle(moved)
    elif protocol.file.order == "counterbalanced":
        numbers = re.findall(r"\d+", participant)
        if not numbers:
            problem = f"counterbalancing needs a number in the ID, as in P07, not '{participant}'"
            raise protocol.document.error(("order",), problem)
        moved = [free[i] for i in latin_row(len(free), int(numbers[-1]) - 1)]
    places = dict(zip(free, moved, strict=True))
    return [places.get(i, i) for i in range(len(blocks))]


def make_plan(protocol: Protocol, participant: str, seed: int) -> Plan:
    """Draw a session's plan. Each block has its own random stream, so one never shifts another."""
    file, plan = protocol.file, Plan([], [])
    if sum(block.repeat for block in file.blocks) > MAX_TRIALS:  # each has at least one trial
        raise protocol.document.error(("blocks",), _TOO_MANY)
    order = block_order(protocol, participant, seed)
    opening = None
    if file.practice_trials:
        settings = protocol.block_settings[order[0]]
        words = _joined(file.text.practice, file.blocks[order[0]].instructions)
        practice = PlannedBlock("practice", order[0], settings, True, words)
        _add(plan, protocol, practice, Random(f"{seed} practice"), file.practice_trials)
        opening = file.text.after_practice
    for index in order:
        block, settings = file.blocks[index], protocol.block_settings[index]
        for turn in range(block.repeat):
            words = None if turn else _joined(opening, block.instructions)
            planned = PlannedBlock(block.name, index, settings, block.practice, words)
            _add(plan, protocol, planned, Random(f"{seed} {index} {turn}"), block.max_trials)
        opening = None
    return plan


def _joined(*texts: str | None) -> str | None:
    return "\n\n".join(filter(None, texts)) or None


def _add(
    plan: Plan, protocol: Protocol, block: PlannedBlock, rng: Random, most: int | None
) -> None:
    study = protocol.study
    room = MAX_TRIALS - len(plan.trials)
    try:
        drawn = islice(study.plan(block.settings, rng), min(most or room + 1, room + 1))
        # Through JSON, so that a resumed session gives its script the very same values.
        trials = [as_stored(conditions) for conditions in drawn]
    except Exception as error:
        raise UserError(describe_error(error, study.trial.__code__.co_filename)) from error
    if len(trials) > room:
        counts = {name: n for name, n in block.settings if type(n) is int}
        name = max(counts, key=counts.__getitem__, default="")
        if protocol.file.blocks[block.source].repeat > counts.get(name, 1):
            raise protocol.document.error(("blocks", block.source, "repeat"), _TOO_MANY)
        raise protocol.error(block.source, name, _TOO_MANY)
    if not trials:
        raise protocol.document.error(("blocks", block.source), "this block has no trials")
    for number, (_, run) in enumerate(groupby(trials, lambda t: t.get(study.block_by or ""))):
        words = None if number else block.instructions
        plan.blocks.append(
            PlannedBlock(block.name, block.source, block.settings, block.practice, words)
        )
        for conditions in run:
            plan.trials.append(PlannedTrial(len(plan.trials) + 1, len(plan.blocks), conditions))


def as_stored(columns: Any) -> dict[str, Any]:
    """Return a trial's conditions or outcome as the record will hold them."""
    if not isinstance(columns, dict):
        raise TypeError(f"a trial's conditions and outcome must be dicts, not {columns!r}")
    if taken := set(columns) & set(TRIAL_COLUMNS):
        raise ValueError(f"the column '{taken.pop()}' is motorlab's own; choose another name")
    text = json.dumps(columns, default=_plain, ensure_ascii=False)
    # Half of a surrogate pair can be written to no table.
    return dict(json.loads(text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy numbers and arrays
        return value.tolist()
    raise TypeError(f"{value!r} cannot be stored; use numbers, text and lists")
