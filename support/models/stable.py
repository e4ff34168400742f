"""Stable population theory in continuous time, and its Leslie matrix (Keyfitz 1977). Ages are in years."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import exprel, logsumexp

__all__ = ["Stable", "stable_population"]

Array = NDArray[np.float64]
Schedule = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Stable:
    """The population that fixed schedules of survival and maternity lead to, counting females only.

    `r` is the intrinsic rate of increase and `birth_rate` the births per head, both per year.
    `mothers_age` is the mean age of mothers in this population, and `cohort_mothers_age` that in a cohort
    or a stationary population. `momentum` is Keyfitz's: final over present size, were maternity
    scaled at once to replacement.
    """

    r: float
    R0: float
    e0: float
    birth_rate: float
    mean_age: float
    mothers_age: float
    cohort_mothers_age: float
    momentum: float
    _survival: Schedule = field(repr=False)
    _maternity: Schedule = field(repr=False)
    _breeding: tuple[float, float] = field(repr=False)

    def density(self, age: Array) -> Array:
        """c(x), the share of the population per year of age."""
        return self.birth_rate * _discounted(self._survival(age), self.r, age)

    def share(self, start: float, end: float) -> float:
        """The share of the population between two ages."""
        x, dx = _rule(start, end)
        return float(self.density(x) @ dx)

    def reproductive_value(self, age: float) -> float:
        """Fisher's v(x): daughters still to come, discounted at r, for each female of this age."""
        first, last = self._breeding
        alive = float(self._survival(np.array([age]))[0])
        if age >= last or alive == 0:
            return 0.0
        x, dx = _rule(max(age, first), last)
        return float(_discounted(self._survival(x) / alive, self.r, x - age) * self._maternity(x) @ dx)

    def leslie(self, width: float, classes: int) -> tuple[Array, Array]:
        """The survival and fertility parts of the birth-flow Leslie matrix, with a step of `width` years."""
        first, last = self._breeding
        if not (width > 0 and width * classes >= last):
            raise ValueError(
                f"{classes} classes of {width} years end before breeding does, at {last}: add more."
            )
        lived, rate = np.zeros(classes + 1), np.zeros(classes + 1)
        for i in range(classes + 1):
            x, dx = _rule(i * width, (i + 1) * width)
            lived[i] = self._survival(x) @ dx
            if (start := max(i * width, first)) < (end := min((i + 1) * width, last)):
                x, dx = _rule(start, end)
                rate[i] = self._maternity(x) @ dx / width
        onward = np.divide(lived[1:], lived[:-1], out=np.zeros(classes), where=lived[:-1] > 0)
        fertility = np.zeros((classes, classes))
        fertility[0] = lived[0] / 2 * (rate[:-1] + onward * rate[1:])
        return np.diag(onward[:-1], -1), fertility


def stable_population(survival: Schedule, maternity: Schedule | float, first: float, last: float) -> Stable:
    """Solve the Euler-Lotka equation.

    `survival` gives l(x) for an array of ages. `maternity` is daughters per female per year, a number or
    a smooth function of age, and applies from age `first` to `last`.
    """
    if not 0 <= first < last < math.inf:
        raise ValueError(
            f"Breeding runs from age {first} to {last}: it must start at 0 or later, and then end."
        )
    rate = maternity if callable(maternity) else lambda age: np.full(np.shape(age), maternity)
    x, dx = _rule(first, last)
    births = survival(x) * rate(x) * dx
    if not np.all(np.isfinite(births) & (births >= 0)):
        raise ValueError("Survival and maternity must be numbers of 0 or more at every breeding age.")
    r0 = float(births.sum())
    if r0 < 1e-12:
        raise ValueError("No daughters are born: maternity is 0, or no female lives to breed.")
    x, births = x[births > 0], births[births > 0]
    reach = abs(math.log(r0)) / x[0] + 1
    r = float(brentq(lambda r: logsumexp(np.log(births) - r * x), -reach, reach, xtol=1e-14))

    oldest = last
    while _discounted(survival(np.array([oldest])), min(r, 0), np.array([oldest]))[0] > 1e-14:
        oldest *= 1.5
        if oldest > 1e5:
            raise ValueError(
                "There is no stable age structure: the old die more slowly than the herd shrinks."
            )
    age, step = _rule(0, oldest)
    lived = survival(age)
    standing = _discounted(lived, r, age) * step
    birth_rate, e0, cohort_age = 1 / float(standing.sum()), float(lived @ step), float(x @ births) / r0
    # (R0 − 1) / r, in a form that holds at r = 0
    gain = float(np.sum(x * births * exprel(-r * x)))
    return Stable(
        r=r,
        R0=r0,
        e0=e0,
        birth_rate=birth_rate,
        mean_age=birth_rate * float(age @ standing),
        mothers_age=float(x @ _discounted(births, r, x)),
        cohort_mothers_age=cohort_age,
        momentum=birth_rate * e0 * gain / (cohort_age * r0),
        _survival=survival,
        _maternity=rate,
        _breeding=(first, last),
    )


def _discounted(amount: Array, r: float, age: Array) -> Array:
    return amount * np.exp(np.minimum(-r * age, 700))


def _rule(start: float, end: float) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights, in panels that narrow toward the start, where change is fastest."""
    even = np.linspace(start, end, int(np.clip(end - start, 8, 400)) + 1)
    edges = np.concatenate(
        [[start], start + (even[1] - start) * np.array([1 / 256, 1 / 32, 1 / 4]), even[1:]]
    )
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
