"""Removes the room's field from MEG sensors, by way of the reference sensors."""

import numpy as np

from motorlab.analysis.methods.channels import BLOCK, whitener


def subtract_references(signals: np.ndarray, references: np.ndarray) -> None:
    """Subtract each channel's least-squares fit by the references, in place.

    Both are channels × samples. References may differ in unit, and be flat or redundant.
    """
    centred = references - references.mean(axis=1, keepdims=True, dtype=float)
    white = whitener(references, len(references), centred.std(axis=1)) @ centred
    spans = [slice(start, start + BLOCK) for start in range(0, signals.shape[1], BLOCK)]
    weights = sum(signals[:, span] @ white[:, span].T for span in spans) / signals.shape[1]
    for span in spans:
        signals[:, span] -= weights @ white[:, span]
