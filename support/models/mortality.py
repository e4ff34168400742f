"""Laws of mortality: Gompertz, Makeham, Gauss and Siler, as one family. Ages are in years."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import exprel

__all__ = ["LAWS", "Mortality"]

Array = NDArray[np.float64]

LAWS = {
    "gompertz": ("A", "k"),
    "makeham": ("A", "k", "h"),
    "gauss": ("A", "k", "B", "g"),
    "siler": ("A", "k", "B", "g", "h"),
}


@dataclass(frozen=True)
class Mortality:
    """The force of mortality A exp(kx) + B exp(−gx) + h, per year (Siler 1979).

    The terms are ageing, the dangers of youth, and accident. `LAWS` lists the parameters that each
    named law uses; the rest are 0.
    """

    A: float
    k: float
    B: float = 0.0
    g: float = 0.0
    h: float = 0.0

    def __post_init__(self) -> None:
        if not all(0 <= value < math.inf for value in astuple(self)):
            raise ValueError(f"Every parameter must be a number of 0 or more, but got {self}.")
        if self.A == 0 and self.h == 0 and (self.B == 0 or self.g > 0):
            raise ValueError("With A and h both 0, some animals never die: make one of them positive.")

    def hazard(self, age: ArrayLike) -> Array:
        """μ(x), the force of mortality."""
        x = _ages(age)
        return self.A * np.exp(np.minimum(self.k * x, 600)) + self.B * np.exp(-self.g * x) + self.h

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        """H(x) = −ln l(x)."""
        x = _ages(age)
        return x * (self.A * exprel(np.minimum(self.k * x, 600)) + self.B * exprel(-self.g * x) + self.h)

    def survival(self, age: ArrayLike) -> Array:
        """l(x), the share of the newborn that reach each age."""
        return np.exp(-self.cumulative_hazard(age))

    def age_reached_by(self, share: float, start: float = 0.0) -> float:
        """The age that `share` of those alive at `start` will reach; 0.5 gives the median age at death."""
        if not 0 < share <= 1:
            raise ValueError(f"share is {share}, but it must be above 0 and at most 1.")
        return start + self._from(start)._age_at(-math.log(share))

    def expectancy(self, age: float = 0.0) -> float:
        """e(x), the mean years left to an animal of this age."""
        rest = self._from(age)
        marks = [rest._age_at(total) for total in (0.01, 0.1, 1, 5, 40)]
        return float(quad(rest.survival, 0, marks[-1], points=marks[:-1], limit=200)[0])

    def scaled(self, factor: float) -> "Mortality":
        """The same law with the force of mortality multiplied by `factor` at every age."""
        return replace(self, A=self.A * factor, B=self.B * factor, h=self.h * factor)

    def _from(self, age: float) -> "Mortality":
        """The law for those who have reached `age`, with their age counted afresh."""
        x = float(_ages(age))
        return replace(self, A=self.A * math.exp(min(self.k * x, 80)), B=self.B * math.exp(-self.g * x))

    def _age_at(self, total: float) -> float:
        high = 1 / float(self.hazard(0)) if self.hazard(0) > 1 else 1.0
        while self.cumulative_hazard(high) < total:
            high *= 2
        return float(brentq(lambda x: self.cumulative_hazard(x) - total, 0, high, xtol=1e-13 * high))


def _ages(age: ArrayLike) -> Array:
    x = np.asarray(age, dtype=float)
    if not np.all((x >= 0) & (x < math.inf)):
        raise ValueError("Ages must be numbers of 0 or more.")
    return x
