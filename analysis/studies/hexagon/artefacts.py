"""Finds the movements that hold a blink, and reports how the signals were cleaned."""

import numpy as np

from motorlab import UserError
from motorlab.analysis.cleaning.blinks import BAND, WIDER, Blinks, find_blinks
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report, Section, counted
from motorlab.analysis.report.style import COLOURS, MUTED, OURS
from motorlab.analysis.studies.hexagon.epochs import Epochs
from motorlab.protocols.options.hexagon import Options


def without_blinks(
    report: Report, section: Section, recording: Recording, epochs: Epochs, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Return which epochs have no blink in the movement, and which none in the common length."""
    starts = np.array([epoch.start for epoch in epochs.epochs])[:, None]
    lengths = np.array([epoch.length for epoch in epochs.epochs])[:, None]
    spans = np.empty((0, 3))
    if options.drop_blinks:
        samples = np.concatenate(epochs.band_samples)
        blinks = _find(recording, epochs, options)
        spans = samples[blinks.spans]
        report.results["blinks"] = {
            "component": None if blinks.component is None else blinks.component + 1,
            "times": recording.time_at(spans[:, 1]).round(3).tolist(),
        }
        _describe(report, section, blinks, epochs.band_rate, options)

    def clear(length: np.ndarray) -> np.ndarray:
        return np.asarray(~((spans[:, 0] < starts + length) & (spans[:, 2] > starts)).any(axis=1))

    return clear(lengths), clear(np.maximum(lengths, epochs.common))


def _find(recording: Recording, epochs: Epochs, options: Options) -> Blinks:
    band = np.hstack(epochs.band)
    epochs.band.clear()
    kinds, sizes = np.array(recording.raw.get_channel_types(epochs.names)), band.std(axis=1)
    if not sizes.any():
        raise UserError("Every sensor is flat during the movements. Check the recording.")
    for kind in set(kinds[sizes > 0]):  # types differ in unit
        band[kinds == kind] /= np.median(sizes[(kinds == kind) & (sizes > 0)])
    chosen = options.blink_component and options.blink_component - 1
    blinks = find_blinks(
        band, epochs.band_rate, options.components, options.blink_threshold, chosen
    )
    if chosen is not None and blinks.component is None:
        raise UserError(
            f"blink_component is {chosen + 1}, but these sensors give only "
            f"{counted(len(blinks.sources), 'component')}. Choose one of those."
        )
    return blinks


def _describe(
    report: Report, section: Section, blinks: Blinks, rate: float, options: Options
) -> None:
    count = min(len(blinks.sources), options.components)
    text = (
        f"{counted(count, 'independent component')} of the signals between "
        f"{BAND[0]:g} and {BAND[1]:g} Hz were taken with CuBICA34. "
    )
    if blinks.component is None:
        text += "None looked like blinks, so no movement was left out for one."
    else:
        if blinks.component == count:
            text += f"None looked like blinks, so one was added from a search of up to {WIDER}. "
        text += (
            f"Component {blinks.component + 1}, sharpened by a spatial filter matched to its "
            f"peaks, held {counted(len(blinks.spans), 'blink')} over {options.blink_threshold:g} "
            "robust SDs. Movements that overlapped one were left out."
        )
    report.methods.append(text)
    section.text(text)
    caption = (
        "The components, largest first, each scaled to its own range. Dots mark the blinks. To "
        "choose another component, set blink_component."
    )
    with section.figure(caption, 0.8 + 0.4 * len(blinks.sources)) as figure:
        axes = figure.subplots()
        times = np.arange(blinks.sources.shape[1]) / rate
        for n, source in enumerate(blinks.sources):
            trace = 0.9 * source / np.ptp(source) - n
            axes.plot(times, trace, lw=0.5, color=OURS if n == blinks.component else MUTED)
            if n == blinks.component:
                peaks = blinks.spans[:, 1]
                axes.plot(times[peaks], trace[peaks], ".", color=COLOURS[2], ms=5)
        numbers = np.arange(len(blinks.sources))
        axes.set_yticks(-numbers, [str(n + 1) for n in numbers])
        axes.set(xlabel="Time analysed (s)", ylabel="Component", xlim=(0, times[-1]))
