"""The size of a population, from counts on a sample of transects."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from support.errors import InputError

__all__ = ["SurveyEstimate", "ratio_estimate"]


@dataclass(frozen=True)
class SurveyEstimate:
    """Animals in the whole area, with the standard error of sampling, and animals per km²."""

    total: float
    se: float
    density: float


def ratio_estimate(counts: ArrayLike, areas: ArrayLike, total_area: float) -> SurveyEstimate:
    """Jolly's ratio estimate, from the `counts` on transects of unequal `areas` (km²) within `total_area`.

    The standard error is for transects drawn at random without replacement. For evenly spaced transects it
    is usually too large. Correct the counts for animals missed first: error in that correction is not included.

    Jolly (1969), East African Agricultural and Forestry Journal 34, 46-49.
    """
    y, z = np.asarray(counts, dtype=float), np.asarray(areas, dtype=float)
    if y.ndim != 1 or y.shape != z.shape or len(y) < 2:
        raise InputError("A survey needs two or more transects, with a count and an area for each.")
    if not np.all(np.isfinite(y) & (y >= 0) & np.isfinite(z) & (z > 0)):
        raise InputError("Each count must be 0 or more, and each transect's area above 0.")
    if not z.sum() * (1 - 1e-9) <= total_area < np.inf:
        raise InputError(
            f"The transects cover {z.sum():g} km², but total_area is {total_area:g}. Give both in km²."
        )
    density = y.sum() / z.sum()
    units = total_area / z.mean()  # the transects that would cover the whole area
    variance = units * max(units - len(y), 0) / len(y) * np.var(y - density * z, ddof=1)
    return SurveyEstimate(float(density * total_area), float(np.sqrt(variance)), float(density))
