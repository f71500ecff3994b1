"""Quiets channels by the few components in which a task shows: reduced-rank regression.

Whatever follows the task lies in those components. The others hold only noise, and regressing
each channel on them takes out much of its own while leaving its response as it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from motorlab.analysis.methods.partial import Scores

RIDGE = 0.003
"""Of each channel's noise, which is taken to be its own."""
SPARE = 1
"""Components that are kept beyond those that stand out of the noise."""
FURTHER = 1.1
"""Times the greatest size that white noise gives, which a further component must exceed. Real noise
passes 1, and each component that is kept brings its noise back."""


@dataclass(frozen=True)
class Components:
    """`filters` (channels × components) give them, and `fields` take them back to the channels.

    `sizes` are those of their responses, in SDs of the noise.
    """

    filters: np.ndarray
    fields: np.ndarray
    sizes: np.ndarray

    def quiet(self, scores: Scores) -> Scores:
        """Return the scores of the quieted channels, with t lowered for the fields' own error.

        Without that, a channel that a source does not reach would take the source's t.
        """
        parts = scores.products @ self.filters
        quieted = scores._replace(products=parts @ self.fields)
        rest = scores._replace(products=scores.products - quieted.products)
        reach = ((parts.sum(axis=0) / self.sizes) ** 2).sum() / (scores.squares[:, 0].sum() or 1)
        noise, whole = quieted.variance, quieted.variance + reach * rest.variance
        return quieted._replace(freedom=scores.freedom * noise / np.where(whole > 0, whole, 1))


def find_components(
    responses: np.ndarray, noise: np.ndarray, further: np.ndarray | None = None
) -> Components:
    """Return the components that hold the responses.

    Parameters
    ----------
    responses : (regressors, channels)
        Sums with orthonormal regressors, which must be orthogonal to any that is later tested.
    noise : (channels, channels)
        The covariance that noise gives to each row of those.
    further : (regressors, channels)
        More such sums, for what `responses` lack. Many regressors bring much noise into a field,
        so the few in which a source should show come first.
    """
    scale = np.sqrt(np.where(np.diag(noise) > 0, np.diag(noise), 1))
    root = linalg.cholesky(noise / np.outer(scale, scale) + RIDGE * np.eye(len(scale)))
    whiten = linalg.solve_triangular(root, np.eye(len(scale))) / scale[:, None]
    sizes, axes = _standing_out(responses @ whiten, 1, SPARE)
    if further is not None:
        white = further @ whiten
        more, others = _standing_out(white - white @ axes.T @ axes, FURTHER, 0)
        sizes, axes = np.append(sizes, more), np.vstack([axes, others])
    return Components(whiten @ axes.T, axes @ root * scale, np.maximum(sizes, 1e-9))


def _standing_out(white: np.ndarray, margin: float, spare: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sizes and the axes of the greatest components."""
    # The default driver can fail to converge where the rank is not full.
    _, sizes, axes = linalg.svd(white, full_matrices=False, lapack_driver="gesvd")
    edge = np.sqrt(white.shape).sum()  # the greatest that noise alone gives
    kept = slice(int((sizes > margin * edge).sum()) + spare)
    return sizes[kept], axes[kept]
