"""Power in a band, with what may pass for it taken out: hum, far sources and sharp transients.

Each epoch is held as the band's part of its Fourier transform, which is small, and from which the
analytic signal comes back at a low rate.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, linalg, ndimage, signal

TAPER = 0.15
"""Seconds at each end of an epoch that are faded, and not measured."""
STEADY, LINE, AROUND_LINE = 2.0, 8.0, 30.0
"""A line has so many times the median power of so many Hz round it: in the median epoch, or in
a single one."""
GLIDE = 0.2
"""Seconds for which a tone of changing pitch is taken to be a line."""
FLANKS = np.array([1, 1, 0, 0, 0, 0, 0, 1, 1]) / 4
"""The mean of the frequencies just beyond such a line."""
PEAK, AROUND_PEAK = 20.0, 0.09
"""A transient has this many times the median power round it, and spoils so many seconds."""
FOLDS = 4
CHANCE = 1.5
"""Times the root of channels over samples: the share of a source's power that differs by chance."""
DEGREE = 2
"""Of the polynomials in frequency that stand for a smooth filter."""


class Band:
    """A band in epochs of one length, in windows of `window` s that are centred on `centres`.

    Its edges are soft, so that a transient rings only briefly, and it holds nothing of slow waves.

    Attributes
    ----------
    start, samples : of the epoch that it needs; the start is in seconds, as `centres` are
    times : of the analytic signal's samples
    filters : (filters, frequencies). With a plain gain, their real sums make any smooth filter.
    """

    def __init__(
        self, sfreq: float, band: tuple[float, float], centres: np.ndarray, window: float
    ) -> None:
        self.start = centres[0] - window / 2 - TAPER
        seconds = centres[-1] + window / 2 + TAPER - self.start
        self.samples = fft.next_fast_len(int(np.ceil(seconds * sfreq)), real=True)
        self._seconds, edge = self.samples / sfreq, min(band[1] - band[0], 2 * band[0]) / 10
        every = fft.rfftfreq(self.samples, 1 / sfreq)
        inside = np.minimum(every - band[0], band[1] - every) + edge
        self._bins = np.flatnonzero(inside > 0)
        self.frequencies = every[self._bins]
        smooth = legendre.legvander(np.linspace(-1, 1, len(self._bins)), DEGREE).T
        self.filters = np.concatenate([smooth[1:], 1j * smooth]).astype(np.complex64)
        self._edges = np.sin(np.pi / 2 * np.minimum(inside[self._bins] / (2.5 * edge), 1)) ** 2
        self._taper = signal.windows.tukey(self.samples, 2 * TAPER / self._seconds)
        count = fft.next_fast_len(round(1.5 * len(self._bins)))
        self._rate = count / self._seconds
        self.times = self.start + np.arange(count) / self._rate
        firsts = np.rint((centres - window / 2 - self.start) * self._rate).astype(int)
        self._windows = firsts[:, None] + np.arange(max(round(window * self._rate), 1))
        self._measured = np.abs(self.times - self.start - seconds / 2) < (seconds - TAPER) / 2

    def spectra(self, epoch: np.ndarray) -> np.ndarray:
        """Return channels × frequencies of channels × `samples`."""
        epoch = np.nan_to_num(epoch - epoch[:, :1], posinf=0, neginf=0)
        return np.asarray(fft.rfft(epoch * self._taper.astype(epoch.dtype))[:, self._bins])

    def whitening(self, spectra: np.ndarray) -> np.ndarray:
        """Return the gain that gives the usual one of `spectra` the band's shape, and size 1."""
        usual = np.median(np.abs(spectra).reshape(-1, len(self._bins)), axis=0)
        logs = np.log(self.frequencies)
        trend = np.polyfit(logs, np.log(np.maximum(usual, 1e-30)), 1)
        return np.asarray(self._edges / np.exp(np.polyval(trend, logs)), np.float32)

    def waves(self, spectra: np.ndarray) -> np.ndarray:
        """Return the analytic signal at `times`, shifted down in frequency."""
        return np.asarray(fft.ifft(spectra, len(self.times)))

    def off_steady_lines(self, spectra: np.ndarray) -> np.ndarray:
        """Return the gain (…, frequencies) that takes out the lines of the median epoch."""
        return self._off(np.median(np.abs(spectra), axis=0), STEADY, 1)

    def off_lines(self, spectra: np.ndarray) -> np.ndarray:
        """Return the gain that takes out each epoch's own lines, which are brief and so wider."""
        return self._off(np.abs(spectra), LINE, 5)

    def without_glides(self, spectra: np.ndarray) -> np.ndarray:
        """Return spectra without tones whose pitch changes, which are lines only briefly."""
        hop = max(round(GLIDE * self._rate / 4), 1)
        frames = {"nperseg": 4 * hop, "noverlap": 3 * hop}
        brief = signal.stft(self.waves(spectra), return_onesided=False, **frames)[2]
        power = np.abs(brief) ** 2
        inside = power[:, : max(4 * hop * len(self._bins) // len(self.times), 1)]
        lines = power > LINE * np.quantile(inside, 0.6, axis=1, keepdims=True)
        # A band of some tens of Hz, as gamma is, has power beside its peaks too.
        lines &= power > LINE * ndimage.correlate1d(power, FLANKS, axis=1, mode="wrap")
        # A peak of noise lasts no longer than one frame, which is four hops.
        lasting = ndimage.grey_opening(lines.any(axis=1, keepdims=True), (1, 1, 5))
        brief[ndimage.maximum_filter1d(lines & lasting, 3, axis=1, mode="wrap")] = 0
        waves = signal.istft(brief, input_onesided=False, **frames)[1][:, : len(self.times)]
        return np.asarray(fft.fft(waves)[:, : len(self._bins)])

    def _off(self, amplitudes: np.ndarray, height: float, width: int) -> np.ndarray:
        power, hz = (amplitudes / self._edges.astype(np.float32)) ** 2, max(round(self._seconds), 1)
        usual = _running_median(power, round(AROUND_LINE * self._seconds))
        lines = ndimage.uniform_filter1d(power, hz + 1) > height * usual
        return 1 - _softened(lines, width * hz + 1, hz + 1)

    def without_transients(
        self, spectra: np.ndarray, steady: np.ndarray, known: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return spectra with outstanding peaks and `known` ones cut out, and where in `times`.

        The gain `steady`, for all epochs or for each, is applied too. It would smear a peak over
        its whole window, and ring at a hole in a line, so each hole is first filled with the lines
        that run through it.
        """
        waves, cut = self.waves(spectra), np.zeros((len(spectra), len(self.times)), bool) | known
        width, filled = round(AROUND_PEAK * self._rate), spectra.copy()
        for _ in range(2):  # with the greatest gone, their tails stand out
            power = np.abs(self.waves(filled * steady)) ** 2
            peaks = power > PEAK * _running_median(power, self._windows.shape[1])
            cut |= ndimage.maximum_filter1d(peaks & self._measured, width | 1)
            rows = cut.any(axis=1)
            hole, lines = _softened(cut[rows], 3, 3), np.zeros_like(own := waves[rows])
            notches = 1 - np.broadcast_to(steady, spectra.shape)[rows]
            for _ in range(8):
                filled[rows] = fft.fft(own + hole * (lines - own))[:, : len(self._bins)]
                lines = self.waves(filled[rows] * notches)
        return filled * steady, cut

    def sharp_waves(self, spectra: np.ndarray, below: np.ndarray) -> np.ndarray:
        """Return where in `times` the spectra of a band `below` stand out, and more than these.

        In a train of spikes no peak stands out from its surroundings, which are spikes too. But
        most of their power lies below the band, and that of a response or a muscle does not.
        """
        width = round(AROUND_PEAK * self._rate) | 1
        own, slow = (np.abs(self.waves(one)) ** 2 for one in (spectra, below))
        own, slow = (one / (np.median(one[:, self._measured]) or 1) for one in (own, slow))
        more = ndimage.uniform_filter1d(slow - own, width) > 0
        return np.asarray(ndimage.maximum_filter1d((slow > PEAK) & more, width))

    def broadband(
        self, spectra: np.ndarray, steady: np.ndarray, known: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `without_transients`, and without each epoch's own lines and glides.

        A peak can hide a line, and the harmonics of a sharp rhythm can hide a peak, or pass for
        peaks. So lines are sought with the peaks and without them, and then peaks again.
        """
        calm = self.without_transients(spectra, steady, known)[0]
        gain = steady * self.off_lines(spectra * steady) * self.off_lines(calm)
        calm, cut = self.without_transients(spectra, gain, known)
        return self.without_glides(calm), cut

    def power(self, spectra: np.ndarray) -> np.ndarray:
        """Return the log of the mean power in each window: epochs × windows."""
        return _log((np.abs(self.waves(spectra)) ** 2)[:, self._windows].mean(axis=2))

    def sustained_power(self, spectra: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """As `power`, but the median, of what is not `cut`. NaN where most of a window is."""
        power = np.where(cut, np.inf, np.abs(self.waves(spectra)) ** 2)
        count = (~cut)[:, self._windows].sum(axis=2)
        middle = np.take_along_axis(np.sort(power[:, self._windows]), count[..., None] // 2, axis=2)
        return np.where(count >= self._windows.shape[1] / 2, _log(middle[..., 0]), np.nan)


def _running_median(values: np.ndarray, size: int) -> np.ndarray:
    """Along the last axis. SciPy is many times faster on a single row, so the rows are joined."""
    half = size // 2
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)], "reflect")
    medians = ndimage.median_filter(padded.ravel(), 2 * half + 1).reshape(padded.shape)
    return np.asarray(medians[..., half : half + values.shape[-1]])


def _softened(mask: np.ndarray, wider: int, ramp: int) -> np.ndarray:
    wide = ndimage.maximum_filter1d(mask.astype(np.float32), wider)
    return np.asarray(ndimage.uniform_filter1d(wide, ramp))


def _log(power: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.maximum(power, 1e-30), dtype=float))


def far_weights(
    own: np.ndarray, far: np.ndarray, kinds: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """Return, for each of `FOLDS`, the weights by which far channels stand in for a signal's share
    of their sources.

    A source that differs between two kinds of epoch is weighted so that the difference cancels.
    Least squares would leave some of it, and would bring in a far response that the signal lacks,
    for the sake of the background that comes with it. Other sources get least squares. Each fold's
    weights are fitted to the other folds, so they remove no noise by overfitting.

    Parameters
    ----------
    own, far : analytic signals, (epochs, samples) and (epochs, channels, samples); 0 where missing
    kinds, folds : each epoch's kind (bool) and fold
    """
    both = np.concatenate([far, own[:, None]], axis=1)
    means, counts = [], []
    for kind in (kinds, ~kinds):
        power = (np.abs(own[kind]) ** 2).sum(axis=1)
        # An epoch with a great artefact must not rule the fit.
        trust = 1 / np.maximum(power / (np.median(power) or 1), 1)
        waves, samples = both[kind] * np.sqrt(trust)[:, None, None], (own[kind] != 0).sum(axis=1)
        sums = np.array([_covariance(waves[folds[kind] == fold]) for fold in range(FOLDS)])
        count = np.bincount(folds[kind], trust * samples, FOLDS)
        counts.append(np.maximum(count.sum() - count, 1))
        means.append((sums.sum(axis=0) - sums) / counts[-1][:, None, None])
    chance = CHANCE**2 * far.shape[1] * (1 / counts[0] + 1 / counts[1])
    return np.array(list(map(_cancelling, means[0] + means[1], means[0] - means[1], chance)))


def _covariance(waves: np.ndarray) -> np.ndarray:
    """Return the sums of products of analytic signals (epochs × channels × samples)."""
    rows = np.concatenate([waves.real, waves.imag]).transpose(1, 0, 2).astype(float, order="C")
    rows = rows.reshape(len(rows), 2 * len(waves) * waves.shape[2])
    return np.asarray(rows @ rows.T)


def _cancelling(total: np.ndarray, change: np.ndarray, chance: float) -> np.ndarray:
    """From the sum and the difference of two covariances, in which the signal comes last."""
    # Channels may differ in unit, be flat, or be sums of others.
    sizes = np.sqrt(np.maximum(np.diag(total)[:-1], 1e-60))
    scale, ridge = np.outer(sizes, sizes), 1e-6 * np.eye(len(sizes))
    shares, filters = linalg.eigh(change[:-1, :-1] / scale, total[:-1, :-1] / scale + ridge)
    filters /= sizes[:, None]
    gains = shares * (change[-1, :-1] @ filters) + chance * (total[-1, :-1] @ filters)
    return np.asarray(filters @ (gains / (shares**2 + chance)))
