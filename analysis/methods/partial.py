"""What one regressor adds to many others, tested over groups of samples such as movements.

Only the groups need be independent, so the noise may have any spectrum, and a size that changes.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

BLOCK = 4096
RIDGE = 1e-6
"""Of each column's sum of squares. Columns may then repeat each other."""
LEAST_LEFT = 1e-4
"""The share of a regressor that must differ from the others, for it to be tested."""


class Scores(NamedTuple):
    """The evidence for a regressor's slope in each channel, once the others are fitted.

    Attributes
    ----------
    products, squares : (groups, channels), its sums with the signal and with itself
    freedom : (channels,), the share of the noise's variance that fitting the others left in them
    """

    products: np.ndarray
    squares: np.ndarray
    freedom: np.ndarray

    @classmethod
    def pick(cls, several: list[Self], which: np.ndarray) -> Self:
        """Take each channel from the one of `several` that `which` names."""
        picked = cls(*(part.copy() for part in several[0]))
        for number, scores in enumerate(several):
            for whole, part in zip(picked, scores, strict=True):
                whole[..., which == number] = part[..., which == number]
        return picked

    def of(self, channels: np.ndarray) -> Self:
        return type(self)(*(part[..., channels] for part in self))

    def weighted(self, weights: np.ndarray) -> Self:
        return type(self)(self.products * weights, self.squares * weights, self.freedom)

    @property
    def slope(self) -> np.ndarray:
        return _ratio(self.products.sum(axis=0), self.squares.sum(axis=0))

    @property
    def fit(self) -> np.ndarray:
        """The root of the sum of squares that the regressor explains, with the slope's sign."""
        return np.asarray(self.slope * np.sqrt(self.squares.sum(axis=0)))

    @property
    def variance(self) -> np.ndarray:
        """Of the sum of `products`."""
        return np.asarray(((self.products - self.slope * self.squares) ** 2).sum(axis=0))

    @property
    def t(self) -> np.ndarray:
        return np.asarray(self.flipped(np.ones((1, len(self.products))))[0])

    def flipped(self, signs: np.ndarray) -> np.ndarray:
        """Return t (flips × channels) with the groups' signs flipped: a wild cluster bootstrap."""
        products, squares = self.products, self.squares
        sums = signs @ products
        slopes = _ratio(sums, squares.sum(axis=0))
        spread = (products**2).sum(axis=0) + slopes**2 * (squares**2).sum(axis=0)
        spread -= 2 * slopes * (signs @ (products * squares))
        t = _ratio(sums, np.sqrt(np.maximum(spread, 1e-12 * sums**2)))
        t[(signs > 0).all(axis=1)] *= np.sqrt(self.freedom)
        return t


class PartialFit:
    """Holds the sums of products from which any columns can be tested beyond any others.

    Parameters
    ----------
    design : (samples, columns)
    signals : (samples, channels)
    groups : (samples,), ascending from 0 with none missing
    """

    def __init__(self, design: np.ndarray, signals: np.ndarray, groups: np.ndarray) -> None:
        self._design, self._signals = design, signals
        self._edges = np.searchsorted(groups, np.arange(groups[-1] + 2))
        self._gram = np.zeros((design.shape[1], design.shape[1]))
        self._cross = np.zeros((design.shape[1], signals.shape[1]))
        for start in range(0, len(design), BLOCK):
            block = design[start : start + BLOCK].astype(float)
            self._gram += block.T @ block
            self._cross += block.T @ signals[start : start + BLOCK]

    @property
    def sizes(self) -> np.ndarray:
        """Each column's root sum of squares."""
        return np.sqrt(np.diag(self._gram))

    def beyond(self, given: np.ndarray, tested: np.ndarray) -> Iterator[Scores]:
        """Yield the scores of each `tested` column, fitted alone beside all the `given` ones."""
        sizes, (given, root) = np.diag(self._gram), self._root(given)
        mixes = np.eye(len(sizes))[:, tested]
        mixes[given] -= linalg.cho_solve((root, True), self._gram[np.ix_(given, tested)])
        fitted = linalg.solve_triangular(root, self._cross[given], lower=True)
        rests = (self._design @ mixes.astype(self._design.dtype)).T
        rests *= ((rests**2).sum(axis=1) > LEAST_LEFT * sizes[tested])[:, None]
        groups = [slice(*ends) for ends in pairwise(self._edges)]
        shared, products = (
            np.stack([rests[:, own] @ values[own] for own in groups], axis=1)
            for values in (self._design, self._signals)
        )
        every = np.add.reduceat(np.square(rests, dtype=float), self._edges[:-1], axis=1)
        inverse = linalg.lapack.dtrtri(root, lower=True)[0].T.astype(shared.dtype)
        ones = np.ones(self._signals.shape[1])
        for with_given, with_signals, squares in zip(shared, products, every, strict=True):
            with_given = with_given[:, given] @ inverse
            freedom = max(0.0, 1 - (with_given**2).sum() / (squares.sum() or 1))
            yield Scores(
                with_signals - with_given @ fitted, np.outer(squares, ones), freedom * ones
            )

    def residuals(self, given: np.ndarray) -> np.ndarray:
        """Return what these columns leave of the signals."""
        given, root = self._root(given)
        slopes = np.zeros(self._cross.shape, self._design.dtype)
        slopes[given] = linalg.cho_solve((root, True), self._cross[given])
        return np.asarray(self._signals - self._design @ slopes)

    def responses(self, given: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
        """Return the signals' sums with an orthonormal basis of the `given` columns, or else of
        their fit to those that are `like` the ones in question.

        Nothing that is tested beyond the `given` columns shares any noise with these.
        """
        given, root = self._root(given)
        sums = linalg.solve_triangular(root, self._cross[given], lower=True)
        if like is None:
            return np.asarray(sums)
        fits = linalg.solve_triangular(root, self._gram[np.ix_(given, like)], lower=True)
        basis = linalg.orth(_ratio(fits, np.linalg.norm(fits, axis=0)), 1e-3)
        return np.asarray(basis.T @ sums)

    def _root(self, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the columns that are not empty, and their Cholesky factor."""
        given = given[np.diag(self._gram)[given] > 0]
        gram = self._gram[np.ix_(given, given)]
        return given, linalg.cholesky(gram + RIDGE * np.diag(np.diag(gram)), lower=True)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.inf))
