"""Growth from a life table and fertility, for animals that breed in one short season (Caughley 1977)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp

from support.models.life_table import Ages, LifeTable

__all__ = ["BirthPulse", "birth_pulse", "fertility_by_step"]

Array = NDArray[np.float64]
MOST_STEPS = 299


@dataclass(frozen=True)
class BirthPulse:
    """Schedules at each birthday, and what follows from them. Females only; times are in years.

    `lx` is the share that reach each `age`, and `mx` the daughters born to each at that age. `onward` is the
    chance of reaching the next. If the last `onward` is above 0, the last age stands for all older ones.
    `r` solves the Euler-Lotka equation, and is None if no daughters are born. `reproductive_value` is
    Fisher's, counting this season's births, with a newborn worth 1.
    """

    age: Array
    lx: Array
    mx: Array
    onward: Array
    r: float | None
    R0: float
    reproductive_value: Array | None

    def leslie(self, census: str = "post") -> tuple[Array, Array, Array]:
        """The ages, and the survival and fertility parts, of the Leslie matrix.

        A "post" census comes just after the births, so its first class is the newborn, and a mother must
        live through a step to breed. A "pre" census comes just before, so its first class is one step old,
        and the young must live through a step to be counted. Both give the same λ (Caswell 2001).
        """
        if census not in ("pre", "post"):
            raise ValueError(f"census is {census!r}, but it must be 'pre' or 'post'.")
        survival = np.diag(self.onward[:-1], -1)
        survival[-1, -1] = self.onward[-1]
        births = np.zeros_like(survival)
        births[0] = self.mx
        if census == "post":
            return self.age, survival, births @ survival
        return self.age[1:], survival[1:, 1:], (survival @ births)[1:, 1:]


def fertility_by_step(ages: Ages, fertility: ArrayLike, step: float = 1.0) -> Array:
    """Spread each class's fertility (daughters per female per `step` years) over the birthdays in it."""
    m = np.asarray(fertility, dtype=float)
    if m.shape != ages.age.shape or not np.all((m >= 0) & (m < math.inf)):
        raise ValueError("Give a fertility of 0 or more for each age class.")
    if not 0 < step < math.inf:
        raise ValueError(f"step is {step}, but it must be above 0.")
    if ages.age[0]:
        raise ValueError(
            f"Growth needs survival from birth, but the first class starts at age {ages.age[0]:g}."
        )
    open_end = math.isinf(ages.width[-1])
    count = math.ceil((ages.age[-1] + (0 if open_end else ages.width[-1])) / step - 1e-3) + open_end
    if count > MOST_STEPS:
        raise ValueError(
            f"These ages span {count} steps of {step:g} years. Set a longer step: {MOST_STEPS} is the most."
        )
    within = np.searchsorted(ages.age, (np.arange(max(count, 2)) + 1e-3) * step, side="right") - 1
    if len(missed := np.setdiff1d(np.flatnonzero(m), within[1:count])):
        raise ValueError(
            f"The class that starts at age {ages.age[missed[0]]:g} has fertility, but with a step of "
            f"{step:g} no animal breeds in it. Set step to the time between breeding seasons, or "
            "move that fertility to the age at which the mothers give birth."
        )
    return np.append(0, m[within[1:]])


def birth_pulse(table: LifeTable, mx: ArrayLike, step: float = 1.0) -> BirthPulse:
    """Join a life table to `mx`, the daughters per female at ages 0, `step`, 2 × `step`, and so on."""
    m = np.asarray(mx, dtype=float)
    if (
        m.ndim != 1
        or len(m) < 2
        or m[0]
        or not np.all((m >= 0) & (m < math.inf))
        or table.age[0]
        or step <= 0
    ):
        raise ValueError(
            "Give a table from birth, and mx of 0 or more for two ages or more, starting with 0."
        )
    alive = table.survival(step * np.arange(len(m) + 1))
    count = max(int(np.count_nonzero(alive[:-1] > 1e-12)), 2)
    age, lx, m = np.linspace(0, step * (count - 1), count), alive[:count], m[:count]
    onward = np.divide(alive[1 : count + 1], lx, out=np.zeros(count), where=lx > 0)
    onward[-1] *= math.isinf(table.width[-1])
    births, stay = lx * m, onward[-1] * (m[-1] > 0)
    r0 = float(births[:-1].sum() + births[-1] / (1 - stay))
    if not r0:
        return BirthPulse(age, lx, m, onward, None, 0.0, None)

    def surplus(rate: float) -> float:
        """The log of the Euler-Lotka sum, for a rate per step. The last term is a geometric series."""
        tail = 1 / (1 - stay * math.exp(-rate))
        return float(logsumexp(-rate * np.arange(count), b=np.append(births[:-1], births[-1] * tail)))

    reach = abs(math.log(r0)) + 1
    lowest = max(-reach, math.log(stay) + 1e-13) if stay else -reach
    rate = lowest if surplus(lowest) <= 0 else brentq(surplus, lowest, reach, xtol=1e-14)
    value = m.copy()
    value[-1] /= 1 - stay * math.exp(-rate)
    for i in range(count - 2, -1, -1):
        value[i] += onward[i] * math.exp(-rate) * value[i + 1]
    return BirthPulse(age, lx, m, onward, rate / step, r0, value)
