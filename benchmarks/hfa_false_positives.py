"""How often the center-out tests find something in simulated SEEG that holds nothing to find.

Each recording is written as EDF, read, aligned and analysed as `motorlab analyze` does it.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import run_command
from scipy.stats import binomtest

from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.studies.center_out import effects
from motorlab.analysis.studies.center_out.activity import measure_activity
from motorlab.analysis.studies.center_out.contacts import choose_contacts
from motorlab.analysis.studies.center_out.reaches import find_reaches
from motorlab.protocols.options.center_out import Options
from motorlab.session.storage.stored import load_session
from motorlab.simulation.recording import simulate_recording

SETTINGS = (
    "trials=60", "instruction_time=100 ms", "feedback_time=100 ms", "reward_time=0 s",
    "delay=200 ms", "top_speed=60 cm/s",
)  # fmt: skip
CASES = {"Nothing planted": 0.0, "Only a response to movement": 1.0}
ELECTRODES = ("A", "X'")
"""Neither has a contact that responds to the perturbation."""


def main(recordings: int = 100) -> None:
    options = Options.model_validate({"permutations": 499})
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "motorlab", "run", "center-out", "--participant", "P"]
        command += ["--simulate", "--fast", "--seed", "1", "--out", folder]
        output = run_command([*command, *(f"--set={setting}" for setting in SETTINGS)])[2]
        session = load_session(Path(output.splitlines()[-1]))
        reaches = find_reaches(session, options)[0].query("reached")
        for number, (case, effect) in enumerate(CASES.items()):
            found: dict[str, int] = {}
            for seed in range(number * recordings, (number + 1) * recordings):
                path = simulate_recording(session, effect, seed, sfreq=512, electrodes=ELECTRODES)
                recording = open_recording(session, [path], options.recording).recording
                contacts, _ = choose_contacts(recording, options)
                activity, _ = measure_activity(recording, reaches, contacts, options)
                tests = {"perturbation": (activity.perturbed, slice(None))} | {
                    name: (effects.regressors_of(name, values), activity.perturbed)
                    for name, values in effects.push_features(
                        activity.trials[activity.perturbed]
                    ).items()
                }
                for name, (values, trials) in tests.items():
                    blocks = activity.trials["block"].to_numpy()[trials]
                    result = effects.find_effects(
                        activity.epochs[trials], activity.times, values, blocks, options
                    )
                    found[name] = found.get(name, 0) + int(result.strongest["significant"].any())
            print(f"{case}: recordings with any significant contact, at a level of 5%", flush=True)
            for name, count in found.items():
                low, high = binomtest(count, recordings).proportion_ci()
                print(f"  {name}: {count} of {recordings} ({low:.1%} to {high:.1%})", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
