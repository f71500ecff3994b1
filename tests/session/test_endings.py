"""However a session ends, its data are kept and no process is left."""

import json
import os
import signal
import time

import pandas as pd
import pytest

from motorlab.devices.lsl import lsl_clock
from motorlab.session.storage.stored import load_session

from support.live import wait_for

pytestmark = pytest.mark.realtime


def under_way(launch, **options):
    run = launch("hexagon", "--simulate", "--set", "hold_time=50 ms", **options)
    for _ in range(3):
        run.next_event("target_on")
    return run


def close_window(run):
    """Send what a window manager sends for a click on the close button."""
    from Xlib import X, display, protocol

    connection = display.Display(run.screen.name)
    message = connection.intern_atom("WM_DELETE_WINDOW"), X.CurrentTime, 0, 0, 0
    for window in connection.screen().root.query_tree().children:
        kind = connection.intern_atom("WM_PROTOCOLS")
        window.send_event(
            protocol.event.ClientMessage(window=window, client_type=kind, data=(32, message))
        )
    connection.sync()
    connection.close()


ENDINGS = {
    "Escape": lambda run: run.screen.xdotool("key", "Escape"),
    "Ctrl-C": lambda run: os.killpg(run.process.pid, signal.SIGINT),
    "window was closed": close_window,
}


@pytest.mark.parametrize("cause", ENDINGS)
def test_a_stop_ends_the_session_in_order(launch, cause):
    run = under_way(launch)
    ENDINGS[cause](run)
    session = run.finish()

    described = json.loads((session.folder / "session.json").read_text(encoding="utf-8"))
    assert described["status"] == "stopped"
    assert cause in described["reason"]
    assert len(pd.read_csv(session.folder / "trials.tsv", sep="\t")) >= 2
    samples = pd.read_csv(session.folder / "samples.tsv.gz", sep="\t")
    end = session.events.iloc[-1]
    assert end["trial_type"] == "session_end"
    assert samples["time"].iloc[-1] > end["onset"] - 0.05
    names = list(session.events["trial_type"])
    assert names.count("target_on") == names.count("target_off")
    assert sorted(path.name for path in session.folder.iterdir()) == [
        *("events.tsv", "protocol.yaml", "record.sqlite", "rig.yaml"),
        *("samples.tsv.gz", "session.json", "trials.tsv"),
    ]


@pytest.mark.parametrize("kill", [os.kill, os.killpg] if hasattr(os, "killpg") else [])
def test_kill_9_loses_at_most_a_fifth_of_a_second(launch, cli, kill):
    run = under_way(launch)
    killed = lsl_clock()()
    kill(run.process.pid, signal.SIGKILL)
    run.process.wait()
    wait_for(lambda: not run.leftovers(), 5, "the device process to end")

    (folder,) = run.out.iterdir()
    assert cli("analyze", folder)[0] == 0
    session = load_session(folder)
    killed -= session.parts["clock_zero"][0]
    assert session.samples["time"].iloc[-1] > killed - 0.2
    assert session.flips["time"].iloc[-1] > killed - 0.2
    assert len(pd.read_csv(folder / "trials.tsv", sep="\t")) >= 2
    assert json.loads((folder / "session.json").read_text(encoding="utf-8"))["status"] == "crashed"


def test_pause_repeats_the_trial_and_a_dead_device_process_ends_the_session(launch, screen):
    run = under_way(launch)
    screen.xdotool("key", "p")
    run.next_event("paused")
    screen.picture("paused")
    time.sleep(0.2)
    screen.xdotool("key", "space")
    run.next_event("resumed")
    run.next_event("target_on")
    run.next_event("target_on")
    run.device_process.kill()
    session = run.finish(code=1)

    assert "device process ended" in run.errors
    assert session.meta["status"] == "failed"
    interrupted = session.attempts.query("status == 'interrupted'")["trial"].iloc[0]
    assert list(session.trials["trial"]).count(interrupted) == 1
