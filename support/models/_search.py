"""Bounded least squares from several starts, for fits that are repeated thousands of times."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import leastsq

Array = NDArray[np.float64]


def least(
    residuals: Callable[[Array], Array], starts: Iterable[Array], low: Array, high: Array
) -> list[Array]:
    """The local best fit from each start.

    Each parameter is held in bounds as the squared sine of an angle. That lets MINPACK do the work, which
    on problems this small is several times as fast as `scipy.optimize.least_squares` with bounds.
    """

    def point(angles: Array) -> Array:
        return low + (high - low) * np.sin(angles) ** 2

    fits = []
    for start in starts:
        angles = leastsq(
            lambda angles: residuals(point(angles)),
            np.arcsin(np.sqrt(((start - low) / (high - low)).clip(1e-4, 1 - 1e-4))),
            full_output=True,  # or it warns at its limit of steps, which a flat ridge always reaches
            ftol=1e-11,
            xtol=1e-11,
            maxfev=100 * len(low),
            factor=0.1,
        )[0]
        fits.append(point(angles))
    return fits
