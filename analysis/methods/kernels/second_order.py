"""Joint diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996).

Each round turns neighbouring components and swaps them, so that all pairs meet within as many
rounds as there are components, and memory is only ever read in order. The matrices are the
innermost axis, so one vector instruction turns many of them. Only the upper triangle is kept.
"""

import math

import numpy as np

from motorlab.analysis.methods.kernels.compiled import kernel
from motorlab.analysis.methods.kernels.lanes import WIDTH, load, multiply_add, spread, store


def joint_diagonaliser(matrices: np.ndarray, least: float, sweeps: int) -> tuple[np.ndarray, int]:
    """Return the orthogonal V that makes every V M Vᵀ most diagonal, and the sweeps that it took.

    Parameters
    ----------
    matrices : (count, n, n), symmetric and of about unit size
    least : radians. It ends after a sweep with no larger turn, or else after `sweeps`.
    """
    count, n, _ = matrices.shape
    depth = -(-count // WIDTH) * WIDTH
    # A border of zeros gives the first and the last component a partner in every round.
    size = (n + 2) ** 2 * depth
    room = np.zeros(size + WIDTH, np.float32)
    packed = room[-room.ctypes.data // 4 % WIDTH :][:size]  # no vector straddles a cache line
    packed.reshape(n + 2, n + 2, depth)[1:-1, 1:-1, :count] = matrices.transpose(1, 2, 0)
    rotation = np.eye(n + 2, n, -1)
    done, largest = 0, np.inf
    while done < sweeps and largest > least:
        largest = _sweep(packed, rotation, depth, done * n)
        done += 1
    return rotation[1:-1], done


@kernel
def _sweep(packed: np.ndarray, rotation: np.ndarray, depth: int, rounds: int) -> float:
    """Turn every pair once, after so many earlier `rounds`, and return the largest angle."""
    size, n = rotation.shape
    row, largest, zero = size * depth, 0.0, spread(np.float32(0))
    turns = np.empty((size, 3), np.float32)  # a pair (x, y) becomes (a x + b y, b x + d y)
    for step in range(rounds, rounds + n):
        for p in range(step % 2, size - 1, 2):
            at = p * (row + depth)
            along = across = 0.0
            for k in range(at, at + depth):
                packed[k + row] = packed[k + depth]
                gap, off = float(packed[k] - packed[k + row + depth]), 2.0 * packed[k + depth]
                along += gap * gap - off * off
                across += 2 * gap * off
            a, b, d = 1.0, 0.0, 1.0
            if 0 < p < n:
                angle = math.atan2(across, along) / 4
                largest = max(largest, abs(angle))
                a, b, d = -math.sin(angle), math.cos(angle), math.sin(angle)
                for k in range(n):
                    x, y = rotation[p, k], rotation[p + 1, k]
                    rotation[p, k], rotation[p + 1, k] = a * x + b * y, b * x + d * y
            turns[p, 0], turns[p, 1], turns[p, 2] = a, b, d
        for p in range(step % 2, size - 1, 2):
            pa, pb, pd = spread(turns[p, 0]), spread(turns[p, 1]), spread(turns[p, 2])
            for q in range(p, size - 1, 2):
                qa, qb, qd = spread(turns[q, 0]), spread(turns[q, 1]), spread(turns[q, 2])
                for part in range(depth // WIDTH):
                    top = p * row + q * depth + part * WIDTH
                    low = top + row
                    m00, m01 = load(packed, top), load(packed, top + depth)
                    m10, m11 = load(packed, low), load(packed, low + depth)
                    t00 = multiply_add(pa, m00, multiply_add(pb, m10, zero))
                    t01 = multiply_add(pa, m01, multiply_add(pb, m11, zero))
                    t10 = multiply_add(pb, m00, multiply_add(pd, m10, zero))
                    t11 = multiply_add(pb, m01, multiply_add(pd, m11, zero))
                    store(packed, top, multiply_add(qa, t00, multiply_add(qb, t01, zero)))
                    store(packed, top + depth, multiply_add(qb, t00, multiply_add(qd, t01, zero)))
                    store(packed, low, multiply_add(qa, t10, multiply_add(qb, t11, zero)))
                    store(packed, low + depth, multiply_add(qb, t10, multiply_add(qd, t11, zero)))
    return largest
