"""High-frequency activity against MNE's multitaper spectrum of the same windows."""

import numpy as np
from measure import best_time, matmul_rate
from mne.time_frequency import psd_array_multitaper
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import dpss

from motorlab.analysis import high_frequency_activity
from motorlab.analysis.methods.multitaper import spectrogram

CHANNELS, SECONDS, REFERENCE_CHANNELS = 32, 300, 2


def main() -> None:
    rng = np.random.default_rng(0)
    signals = {rate: rng.standard_normal((CHANNELS, SECONDS * rate)) for rate in (500, 2000)}
    windows = sliding_window_view(signals[500][:REFERENCE_CHANNELS], 150, axis=1)[:, ::5]
    band = {"fmin": 49, "fmax": 149, "bandwidth": 4 / 0.3, "normalization": "full"}
    seconds, (theirs, _) = best_time(
        lambda: psd_array_multitaper(windows, 500, **band, verbose="error")
    )
    reference = seconds * CHANNELS / REFERENCE_CHANNELS
    print(f"{CHANNELS} channels, {SECONDS} s, 300 ms windows every 10 ms")
    print(f"MNE's spectra alone: {reference:.1f} s (timed on {REFERENCE_CHANNELS} channels)")

    ours = spectrogram(signals[500][:REFERENCE_CHANNELS], 500)[0].transpose(0, 2, 1)
    centred = windows - windows.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(centred[:, :, None] * dpss(150, 2, 3))[..., 15:45]
    error = np.abs(ours / (np.abs(spectra) ** 2).mean(axis=2) * 250 - 1).max()
    if error > 1e-9:
        raise SystemExit(f"the spectrogram differs from a direct computation by {error:.1g}")
    r = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    print(f"Spectrogram: within {error:.0e} of a direct DPSS computation")
    print(f"  r = {r:.4f} with MNE's, which weights the tapers by their eigenvalues")

    # Two folded halves of 75 samples, each against 3 tapers at 30 frequencies.
    limit = CHANNELS * windows.shape[1] * 2 * (2 * 75 * 90) / matmul_rate()
    for rate, data in signals.items():
        seconds, _ = best_time(lambda: high_frequency_activity(data, rate))  # noqa: B023
        print(
            f"All of HFA from {rate} Hz, filters included: {seconds:.2f} s, "
            f"{reference / seconds:.0f}x MNE, {seconds / limit:.1f}x the matrix-multiply limit"
        )


if __name__ == "__main__":
    main()
