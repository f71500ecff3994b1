"""Gathers each evoked response into one component.

SOBI tells sources apart by their spectra. A response that fills a twentieth of the time hardly
changes a spectrum, so SOBI leaves it spread over many components, of which each has a small share
of its signal and a field that is mostly another source's. Turning the components among themselves
mends that, and leaves them of unit variance.

Weights that are taken from an average also fit its noise, and would make a peak of that. So round
each response, a trial is read with the weights that the other trials give.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from motorlab.analysis.methods.chance import chance_level
from motorlab.analysis.methods.channels import BLOCK
from motorlab.analysis.studies.pattern_rt.focusing import Peak, focus, leave_each_out, model_head
from motorlab.analysis.studies.pattern_rt.locking import SMOOTHING
from motorlab.analysis.studies.pattern_rt.separation import FEWEST_TRIALS, Separation, cut
from motorlab.protocols.options.pattern_rt import Options

ROUND_PRESS = (-0.1, 0.3)
"""Seconds in which the responses to the press and to its tone peak."""
EEG_SMOOTHING = 0.015
"""SD in s. EEG is noisier than MEG, so it is smoothed more, at some cost in overlap."""
SURROUND, RISE = 0.04, 0.02
"""The SD (s) of what is taken from a brief response as its background, and its time to peak."""
MOST = 6
"""Responses to each event."""
APART = 0.02
"""A peak is the highest point within so many seconds."""
FAINT, SURE = 0.5, 3.0
"""A peak with under this share of the greatest one's power waits until that is gathered, unless it
has so many times the power of chance."""
SHARPER = 1.25
"""A response is the press's if it is so many times as large round that as round the stimulus."""
HELD_OUT = 0.4
"""Seconds on each side of a peak in which a trial is read with the others' weights."""
NOISE = 2.0
"""A component's share of a response shrinks to nothing as its z² falls to this."""
AROUND = 0.08
"""Seconds on each side of a peak in which other responses disturb it."""


class Gathered(NamedTuple):
    peak: float
    """Seconds after the stimulus; NaN if the response follows the press."""
    pressed: bool
    """Whether it is larger round the press than round the stimulus."""
    dipole: np.ndarray | None = None
    """Its place in head radii, where one dipole explains the response."""


def gather_responses(
    separation: Separation, free: np.ndarray, options: Options, rng: np.random.Generator
) -> dict[int, Gathered]:
    """Turn the `free` components in place, and return those that now hold a response.

    Responses to the press come first, and then those to the stimulus from the earliest on. So a
    late visual component holds little or nothing of the motor response or the early one. Slow noise
    can hide a brief response in EEG. If no early one was found, it is sought again without that.
    In EEG each is then focused, after which the gathered components are no longer uncorrelated.
    """
    head = model_head(separation)
    turn = _Turning(separation, free, options, eeg=head is not None)
    found: dict[int, tuple[str, int, np.ndarray]] = {}
    peaks: dict[int, Gathered] = {}
    for event in turn.cuts:
        for _ in range(MOST):
            if event == "early" and any(own.peak <= turn.early for own in peaks.values()):
                break
            if not turn.free.any() or (peak := turn.next_peak(event, rng)) is None:
                break
            component, weights = turn.towards(event, peak)
            time = turn.cuts[event][1][peak] / separation.rate if event != "response" else np.nan
            pressed = event == "response" or (event == "stimulus" and turn.is_pressed(component))
            found[component], peaks[component] = (event, peak, weights), Gathered(time, pressed)
    unmixing, fields = turn.rotation.copy(), turn.rotation.copy()
    if head and found:
        each = [turn.peak(n, *own[:2], peaks[n].peak) for n, own in found.items()]
        for n, own in zip(list(found), focus(head, each, free), strict=True):
            unmixing[n], fields[n] = own.weights[0], own.field / (own.weights[0] @ own.field)
            found[n], peaks[n] = (*found[n][:2], own.weights), peaks[n]._replace(dipole=own.dipole)
    mends = []
    for component, (event, peak, weights) in found.items():
        events, steps = turn.cuts[event]
        near = steps[peak] + separation.steps(-HELD_OUT, HELD_OUT)
        for at, change in zip(np.rint(events).astype(int), weights[1:] - weights[0], strict=True):
            span = np.clip(at + near, 0, len(separation.usable) - 1)
            mends.append((component, span, change @ separation.sources[:, span]))
    separation.fields[:] = fields @ separation.fields
    separation.unmixing[:] = unmixing @ separation.unmixing
    for start in range(0, separation.sources.shape[1], BLOCK):
        block = separation.sources[:, start : start + BLOCK]
        block[:] = unmixing.astype(block.dtype) @ block
    for component, span, mend in mends:
        separation.sources[component, span] += mend
    return peaks


class _Turning:
    """The smoothed trials (trials × steps × components) round each event, as they are turned."""

    def __init__(
        self, separation: Separation, free: np.ndarray, options: Options, eeg: bool
    ) -> None:
        self.free, self.options, self.rotation = free.copy(), options, np.eye(len(free))
        rate, every = separation.rate, max(1, int(SMOOTHING * separation.rate))
        self.apart, self.around = 2 * round(APART * rate / every) + 1, round(AROUND * rate / every)
        self.early = options.early_limit + RISE
        stimuli, presses = (separation.trials[e].dropna() for e in ("stimulus", "response"))
        self.cuts = {
            "response": (presses.to_numpy(), separation.steps(*ROUND_PRESS)[::every]),
            "stimulus": (stimuli.to_numpy(), separation.steps(*options.visual_range)[::every]),
        }
        self.trials, self._noise = dict[str, np.ndarray](), dict[str, np.ndarray]()
        width, sources = (EEG_SMOOTHING if eeg else SMOOTHING) * rate, separation.sources
        ongoing = np.flatnonzero(separation.usable & eeg)[:: 2 * every]
        self._cut((gaussian_filter1d(row, width) for row in sources), ongoing, *self.cuts)
        if eeg:
            steps = separation.steps(options.visual_range[0], self.early)[::every]
            self.cuts["early"] = stimuli.to_numpy(), steps
            self._cut((_brief(row, rate) for row in sources), ongoing, "early")

    def _cut(self, rows: Iterable[np.ndarray], ongoing: np.ndarray, *events: str) -> None:
        pieces = [[row[ongoing], *(cut(row, *self.cuts[e]) for e in events)] for row in rows]
        noise, *trials = (np.stack(own, -1) for own in zip(*pieces, strict=True))
        self.trials |= dict(zip(events, trials, strict=True))
        self._noise |= dict.fromkeys(events, noise.T.astype(float) @ noise / max(len(noise), 1))

    def peak(self, component: int, event: str, step: int, time: float) -> Peak:
        """Return what was gathered into a component, in terms of SOBI's own."""
        trials, own = self.trials[event] @ self.rotation, self.rotation[component]
        near = np.concatenate(trials[:, max(step - self.around, 0) : step + self.around + 1])
        field = own * (trials[:, step].mean(axis=0) @ own)
        return Peak(time, field, trials[:, step], self._noise[event], near.T @ near / len(near))

    def next_peak(self, event: str, rng: np.random.Generator) -> int | None:
        """Return the step of the free components' next peak that is beyond chance."""
        if event not in self.trials or not self.trials[event].size:
            return None
        trials = self.trials[event][..., self.free]
        if (count := len(trials)) < FEWEST_TRIALS:
            return None
        mean, error = trials.mean(axis=0), self._errors(event)[self.free]
        # With the signs of what the average leaves drawn at random, no response remains.
        signs = rng.choice(np.array([-1, 1], np.float32), (self.options.surrogates, count))
        chance = np.tensordot(signs, trials - mean, 1) / np.sqrt(count * (count - 1))
        level = chance_level(((chance / error) ** 2).sum(axis=2).max(axis=1), self.options.alpha)
        power = ((mean / error) ** 2).sum(axis=1)
        tops = (power > level) & (power == maximum_filter1d(power, self.apart))
        peaks = 1 + np.flatnonzero(tops[1:-1])  # at an end, the peak lies outside
        weights = self._weights(event, self.trials[event].mean(axis=0)[peaks])
        if event != "response":
            # A faint peak's weights are unsure, and would take part of a clear one's with them.
            peaks = peaks[weights.any(axis=1)]
            clear = peaks[power[peaks] >= min(FAINT * power[peaks].max(initial=0), SURE * level)]
            return int(clear[0]) if clear.size else None
        # A visual response shows here too, but blurred.
        sizes = {e: np.abs(t.mean(axis=0) @ weights.T).max(axis=0) for e, t in self.trials.items()}
        peaks = peaks[sizes["response"] > SHARPER * sizes["stimulus"]]
        return int(peaks[power[peaks].argmax()]) if peaks.size else None

    def towards(self, event: str, peak: int) -> tuple[int, np.ndarray]:
        """Turn the nearest component onto a peak, by the rotation that moves the rest least.

        Returns that component, and its weights of SOBI's own: from all trials, then without each.
        """
        weights = self._weights(event, leave_each_out(self.trials[event][:, peak]))
        nearest = int(np.abs(weights[0]).argmax())
        weights *= np.sign(weights[0, nearest])
        new, old, weights = weights[0], np.eye(len(self.free))[nearest], weights @ self.rotation
        step = np.eye(len(new)) - np.outer(old + new, old + new) / (1 + new[nearest])
        step += 2 * np.outer(old, new)
        self.rotation, self.free[nearest] = step @ self.rotation, False
        self.trials = {name: own @ step.T.astype(own.dtype) for name, own in self.trials.items()}
        return nearest, weights

    def is_pressed(self, component: int) -> bool:
        """Whether a component's average is larger round the press than round the stimulus."""
        press, stimulus = (self.trials[e][..., component] for e in ("response", "stimulus"))
        if len(press) < FEWEST_TRIALS:
            return False
        return bool(np.abs(press.mean(axis=0)).max() > np.abs(stimulus.mean(axis=0)).max())

    def _errors(self, event: str) -> np.ndarray:
        """Return the standard error of each component's average."""
        trials = self.trials[event]
        return np.asarray(np.sqrt(trials.var(axis=0).mean(axis=0) / (len(trials) - 1)) + 1e-12)

    def _weights(self, event: str, means: np.ndarray) -> np.ndarray:
        """Return unit weights of the free components for each row of averages."""
        scores = (self.free * means / self._errors(event)).astype(float)
        weights = self.free * means * (1 - NOISE / (scores**2).clip(NOISE))
        return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True).clip(1e-30))


def _brief(source: np.ndarray, rate: float) -> np.ndarray:
    fine, broad = (gaussian_filter1d(source, width * rate) for width in (SMOOTHING, SURROUND))
    return np.asarray(fine - broad)
