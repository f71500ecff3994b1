"""Takes out what the reference and the eyes spread over many electrodes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from motorlab.analysis.cleaning.eyes import FEWEST_CHANNELS
from motorlab.analysis.methods.partial import Scores
from motorlab.analysis.recording.layout import SensorLayout

FEWEST_ELECTRODES = 5
"""Of one type, for most of them to show what their reference carries."""
GREAT = 3.0
"""Times an electrode's mean variance that one of the eyes' fields must hold."""
APART = 8
"""One electrode in so many, those that the eyes' fields fit worst, has no say in their size."""


@dataclass(frozen=True)
class Spread:
    """Both are measured where most electrodes agree, so that a few lend their effect to no others.

    Attributes
    ----------
    electrodes : the channels of each type that share a reference
    eyes : (channels, fields), orthonormal, and zero in all but the scalp's electrodes
    """

    electrodes: list[np.ndarray]
    eyes: np.ndarray

    @classmethod
    def of(cls, layout: SensorLayout, noise: np.ndarray) -> Self:
        """The eyes' fields are the great principal components of `noise` that peak beside them.

        Leaving blinks out is not enough: gaze remains, and so do blinks too small to be found.
        """
        kinds = np.array(layout.types)
        each = (np.flatnonzero(kinds == kind) for kind in sorted(set(kinds) - {"mag", "grad"}))
        scalp, eyes = np.flatnonzero(kinds == "eeg"), np.zeros((len(kinds), 0))
        if len(scalp) >= FEWEST_CHANNELS and "eeg" in layout.kinds:
            sizes, axes = np.linalg.eigh(noise[np.ix_(scalp, scalp)])
            beside = layout.near_eyes[scalp[np.abs(axes).argmax(axis=0)]]
            eyes = np.eye(len(kinds))[:, scalp] @ axes[:, beside & (sizes > GREAT * sizes.mean())]
        return cls([own for own in each if len(own) >= FEWEST_ELECTRODES], eyes)

    def less_eyes(self, values: np.ndarray) -> np.ndarray:
        """Return rows × channels without their least-squares fit by the eyes' fields."""
        return np.asarray(values - values @ self.eyes @ self.eyes.T)

    def local(self, scores: Scores) -> Scores:
        """Take out the eyes' fields, and then what the middle half of the electrodes share.

        A reference hands its own signal to every channel, and an average one that of any other.
        """
        local = scores._replace(products=scores.products.copy())
        products, scalp = local.products, np.flatnonzero(self.eyes.any(axis=1))
        if len(scalp):
            misfit = np.abs(self.less_eyes(scores.slope)[scalp])
            most = scalp[np.argsort(misfit)[: len(scalp) - len(scalp) // APART]]
            products -= products[:, most] @ np.linalg.pinv(self.eyes[most]).T @ self.eyes.T
        for channels in self.electrodes:
            order, quarter = np.argsort(local.slope[channels]), len(channels) // 4
            middle = channels[order[quarter:-quarter]]
            products[:, channels] -= products[:, middle].mean(axis=1, keepdims=True)
        return local
