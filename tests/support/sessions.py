"""Simulated sessions on the virtual clock."""

from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import load_rig
from motorlab.session.runner import Setup, run_session
from motorlab.session.storage.stored import load_session
from motorlab.simulation.cast import simulated_participant

QUICK_REACHES = (
    "instruction_time=50 ms", "feedback_time=0 s", "reward_time=0 s", "delay=100 ms", "jitter=0 s",
    "top_speed=60 cm/s",
)  # fmt: skip


def own_task(folder, body, trials, codes=None):
    """Write a task whose trial is `body`, and return its protocol. Trial `n` counts from 0."""
    (folder / "own.py").write_text(
        "from motorlab.tasks import *\n"
        f"def trial(task, settings, conditions):\n    {body.strip()}\n"
        f"plan = lambda settings, rng: [{{'n': n}} for n in range({trials})]\n"
        f"STUDY = Study(CursorSettings, plan, trial, {codes or {}})\n",
        encoding="utf-8",
    )
    (folder / "own.yaml").write_text("task: own.py", encoding="utf-8")
    return folder / "own.yaml"


def simulate(
    out,
    protocol,
    *assignments,
    seed=1,
    participant="P1",
    rig=None,
    stand_in=None,
    attend=None,
    status="completed",
    **traits,
):
    """Run a protocol and return the stored session. `traits` go to the simulated participant."""
    rig = load_rig(rig)
    loaded = load_protocol(protocol, assignments, rig.screen.distance)
    stand_in = stand_in or simulated_participant(loaded, rig, seed, **traits)
    setup = Setup(rig, stand_in, fast=True, tell=lambda message: None, attend=attend)
    result = run_session(loaded, participant, setup, out, seed)
    assert result.status == status, result.reason
    return load_session(result.folder)


def orders_at(schedule):
    """Return an `attend` that gives each order (`"pause"`, or `("note", "text")`) at its time."""

    def attend(loop, progress):
        left = sorted(schedule.items())

        def watch():
            while left and loop.stage.time >= left[0][0]:
                order = left.pop(0)[1]
                loop.orders.append((order, "asked for") if isinstance(order, str) else order)

        loop.watchers.append(watch)

    return attend
