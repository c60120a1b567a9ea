"""Each year's log rates smoothed over age, by as much as their noise calls for."""

import numpy as np

_PENALTIES = np.logspace(-4, 3, 29)
_NOISE_PERIODS = 20
_LEAST_NOISE = 1e-6  # a variance of log rates
# Curvature is measured against this power of age, which lets the curve bend fast in childhood.
_POWER = 0.4


def smooth_over_age(y: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Minimise ``sum((y - s)² / noise) + penalty × curvature(s)``, for ``y`` by year and age.

    Each series takes the penalty with the least estimated error (Mallows' Cp).
    """
    if ages.size < 4:
        return y
    recent = y[..., -_NOISE_PERIODS:, :]
    scale = np.sqrt(_noise(recent))
    bend = _second_derivative(ages**_POWER) * scale
    roughness, shapes = np.linalg.eigh(bend.swapaxes(-1, -2) @ bend)
    kept = 1 / (1 + _PENALTIES[:, None] * roughness.clip(0)[..., None, :])
    sizes = ((recent / scale @ shapes) ** 2).mean(-2, keepdims=True)
    best = ((1 - kept) ** 2 * sizes + 2 * kept).sum(-1).argmin(-1)
    kept = np.take_along_axis(kept, best[..., None, None], -2)
    return (y / scale @ shapes * kept) @ shapes.swapaxes(-1, -2) * scale


def _noise(y: np.ndarray) -> np.ndarray:
    """Each age's variance about its own course, less what all ages do together."""
    wiggles = np.diff(y, 2, axis=-2)
    wiggles = wiggles - np.median(wiggles, -1, keepdims=True)
    return np.maximum((wiggles**2).mean(-2, keepdims=True) / 6, _LEAST_NOISE)


def _second_derivative(x: np.ndarray) -> np.ndarray:
    """The matrix D for which ``|D s|²`` is the integral of the squared second derivative."""
    slopes = np.diff(np.eye(x.size), axis=0) / np.diff(x)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((x[2:] - x[:-2]) / 2)[:, None]
