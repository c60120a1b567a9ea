"""The cubic smoothing spline, chosen by its degrees of freedom."""

from functools import lru_cache

import numpy as np

from mortlib.core.roots import find_roots
from mortlib.errors import DataError


def smooth(values: np.ndarray, df: float) -> np.ndarray:
    """Smooth along the last axis, whose points are taken to be evenly spaced.

    The result minimises ``sum (y - f)² + λ ∫ f''²``, with λ such that the trace of the smoother
    is ``df``: just over 2 gives a straight line, and the number of points gives the data back.

    >>> smooth(np.array([1.0, 1.0, 2.0, 1.0, 1.0]), df=3).round(2).tolist()
    [1.0, 1.27, 1.46, 1.27, 1.0]
    """
    size = values.shape[-1]
    if not 2 < df <= size:
        raise DataError(
            f"A spline through {size} age groups needs degrees of freedom above 2 and at most "
            f"{size}, not {df:g}."
        )
    return values if df == size else values @ _smoother(size, df)


@lru_cache(maxsize=32)
def _smoother(size: int, df: float) -> np.ndarray:
    """``(I + λK)⁻¹``. One eigendecomposition of the penalty K gives its trace at every λ."""
    second = np.diff(np.eye(size), 2, axis=0)
    overlap = (4 * np.eye(size - 2) + np.eye(size - 2, k=1) + np.eye(size - 2, k=-1)) / 6
    roughness, eigenvectors = np.linalg.eigh(second.T @ np.linalg.solve(overlap, second))
    roughness[:2] = 0  # straight lines, up to rounding

    def shrinkage(log_penalty: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(log_penalty)[:, None] * roughness)

    root = find_roots(lambda x, _: shrinkage(x).sum(1) - df, np.zeros(1), -1, tolerance=1e-11)
    return (eigenvectors * shrinkage(root)) @ eigenvectors.T
