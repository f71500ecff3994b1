"""A one-sample t test of maps, corrected over voxels by flipping participants' signs."""

from dataclasses import dataclass

import numpy as np

from motorlab import UserError

BLOCK = 128


@dataclass(frozen=True)
class SignFlip:
    """`t` and its corrected `p` (voxels,), and the greatest t under each pattern of signs."""

    t: np.ndarray
    p: np.ndarray
    maxima: np.ndarray

    def threshold(self, alpha: float) -> float:
        """Return the t above which P is `alpha` or less."""
        return float(np.sort(self.maxima)[::-1][int(alpha * len(self.maxima) + 1e-9)])


def sign_flip_test(maps: np.ndarray, most: int = 4096, seed: int = 0) -> SignFlip:
    """Test where maps (participants, voxels) lie above zero. A voxel with any NaN gets NaN.

    Every pattern of signs is used or, where there are over `most`, so many at random.
    """
    maps = np.asarray(maps, float)
    if maps.ndim != 2 or len(maps) < 2:
        raise UserError(f"maps must be participants (2 or more) × voxels; got shape {maps.shape}.")
    count = len(maps)
    if 2**count <= most:
        flipped = np.arange(2**count)[:, None] >> np.arange(count) & 1
    else:
        flipped = np.random.default_rng(seed).integers(0, 2, (most, count))
        flipped[0] = 0
    sizes = np.sqrt(count * (maps**2).sum(axis=0))
    tested = sizes > 0
    # No flip changes a voxel's sum of squares, so that t rises with this one number.
    scaled, signs = maps[:, tested] / sizes[tested], 1.0 - 2 * flipped
    blocks = np.split(signs, range(BLOCK, len(signs), BLOCK))
    maxima = np.concatenate([(block @ scaled).max(axis=1, initial=-1) for block in blocks])
    own = scaled.sum(axis=0)

    def as_t(share: np.ndarray) -> np.ndarray:
        return share * np.sqrt((count - 1) / np.maximum(1 - share**2, 1e-15))

    t, p = np.full((2, maps.shape[1]), np.nan)
    t[tested] = as_t(own)
    p[tested] = 1 - np.searchsorted(np.sort(maxima), own - 1e-12) / len(maxima)
    return SignFlip(t, p, as_t(maxima))
