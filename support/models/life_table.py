"""A life table from ages at death, a standing age distribution, or survivors (Caughley 1977)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import isotonic_regression

__all__ = ["Ages", "LifeTable", "life_table"]

Array = NDArray[np.float64]
KINDS = ("deaths", "standing", "survivors")


@dataclass(frozen=True, init=False, eq=False)
class Ages:
    """Animals counted in age classes that start at `age` (years) and follow one another without gaps.

    `kind` says what was counted:

    - "deaths": those that died in each class;
    - "standing": those alive in each class at one time, just after the season of births;
    - "survivors": those of one cohort that were alive at the start of each class.

    The last class is `last_width` wide: by default as wide as the one before, and infinite if it is open.
    `r` is the population's rate of increase per year. It corrects a standing distribution, or deaths
    gathered across cohorts, for the larger size of later cohorts.
    """

    age: Array
    width: Array
    count: Array
    kind: str
    r: float

    def __init__(
        self, age: ArrayLike, count: ArrayLike, kind: str, r: float = 0.0, last_width: float | None = None
    ) -> None:
        x, n = np.asarray(age, dtype=float), np.asarray(count, dtype=float)
        if kind not in KINDS:
            raise ValueError(f"kind is {kind!r}, but it must be one of {KINDS}.")
        if x.ndim != 1 or x.shape != n.shape or len(x) < 2:
            raise ValueError("A life table needs two or more age classes, with a count for each.")
        width = np.append(np.diff(x), x[-1] - x[-2] if last_width is None else last_width)
        if not (np.isfinite(x).all() and x[0] >= 0 and np.all(width > 0)):
            raise ValueError("Ages must start at 0 or more and rise from each class to the next.")
        if not (np.all((n >= 0) & (n < math.inf)) and n.any()):
            raise ValueError("Each count must be 0 or more, and at least one must be above 0.")
        if not abs(r) * x[-1] < 200:
            raise ValueError(f"r is {r}, which is too far from 0 for ages up to {x[-1]:g}. Give it per year.")
        if kind == "survivors" and r:
            raise ValueError("Survivors of one cohort need no correction for growth: leave r at 0.")
        if kind == "survivors" and len(rises := np.flatnonzero(np.diff(n) > 0)):
            i = rises[0]
            raise ValueError(
                f"Survivors rise from {n[i]:g} at age {x[i]:g} to {n[i + 1]:g} at age {x[i + 1]:g}. "
                "Mend the count, or set kind to 'deaths' or 'standing' if that is what was counted."
            )
        for name, value in {"age": x, "width": width, "count": n, "kind": kind, "r": float(r)}.items():
            object.__setattr__(self, name, value)

    @property
    def animals(self) -> Array:
        """The number of different animals in each class. A survivor belongs to the last class it reached."""
        return -np.diff(self.count, append=0) if self.kind == "survivors" else self.count

    def resampled(self, rng: np.random.Generator, size: int | None = None) -> "Ages":
        """A bootstrap sample of `size` animals, by default as many as were counted."""
        total = self.animals.sum()
        drawn = rng.multinomial(size or round(total), self.animals / total).astype(float)
        count = drawn[::-1].cumsum()[::-1] if self.kind == "survivors" else drawn
        return Ages(self.age, count, self.kind, self.r, self.width[-1])


@dataclass(frozen=True)
class LifeTable:
    """Columns of a life table, as far as the last class that any animal reached.

    `lx` is the share alive at the start of each class, `dx` the share dying in it, `qx` the chance of dying
    in it, and `ex` the years left at its start. Deaths fall at mid-interval. In an open last class
    they go on at the rate of the classes before it. `smoothed` says that a standing distribution rose with
    age somewhere, and that neighbouring classes were pooled until it fell (isotonic regression).
    """

    age: Array
    width: Array
    lx: Array
    dx: Array
    qx: Array
    ex: Array
    smoothed: bool

    def survival(self, age: ArrayLike) -> Array:
        """l(x) at any age from the first class on."""
        x = np.asarray(age, dtype=float)
        if math.isfinite(self.width[-1]):
            return np.interp(x, np.append(self.age, self.age[-1] + self.width[-1]), np.append(self.lx, 0))
        return np.interp(x, self.age, self.lx) * np.exp(-np.maximum(x - self.age[-1], 0) / self.ex[-1])


def life_table(ages: Ages) -> LifeTable:
    """The life table that the counts imply, with no law of mortality assumed."""
    smoothed, open_years = False, None
    if ages.kind == "standing":
        lx, smoothed, open_years = _from_standing(ages)
    elif ages.kind == "deaths":
        lx = _from_deaths(ages)
    else:
        lx = ages.count
    reached = lx > 0
    age, width, lx = ages.age[reached], ages.width[reached], lx[reached] / lx[0]
    dx = lx - np.append(lx[1:], 0)
    if math.isinf(width[-1]):
        lived = _years_lived(lx, width[:-1])
        lived = np.append(lived, lx[-1] * (open_years or _years_in_open_class(lx, width)))
    else:
        lived = _years_lived(np.append(lx, 0), width)
    return LifeTable(age, width, lx, dx, dx / lx, lived[::-1].cumsum()[::-1] / lx, smoothed)


def _years_lived(lx: Array, width: Array) -> Array:
    return width * (lx[:-1] + lx[1:]) / 2


def _years_in_open_class(lx: Array, width: Array) -> float:
    """1 / the death rate over the last closed classes: enough of them to hold a fifth of their entrants' deaths."""
    enough = np.flatnonzero(lx[:-1] >= 1.25 * lx[-1])
    start = enough[-1] if len(enough) else 0
    if lx[start] == lx[-1]:
        raise ValueError(
            "No animal died before the open last class, so its length cannot be judged: split it."
        )
    return float(_years_lived(lx[start:], width[start:-1]).sum() / (lx[start] - lx[-1]))


def _from_deaths(ages: Ages) -> Array:
    middle = ages.age + ages.width / 2
    if math.isinf(middle[-1]):
        middle[-1] = ages.age[-1]
        # The open class's mean age and the table depend on each other.
        for _ in range(20 if ages.r and ages.count[-1] else 0):
            lx = (ages.count * np.exp(ages.r * middle))[::-1].cumsum()[::-1]
            middle[-1] = ages.age[-1] + min(_years_in_open_class(lx, ages.width), ages.age[-1])
    return (ages.count * np.exp(ages.r * middle))[::-1].cumsum()[::-1]


def cohorts(start: float, width: float, spacing: float) -> tuple[Array, float]:
    """The ages of the cohorts alive in one class at a census, and the years that each stands for."""
    number = max(1, round(width / spacing))
    return start + np.arange(number) * width / number, width / number


def _from_standing(ages: Ages) -> tuple[Array, bool, float | None]:
    """l(x) ∝ n(x) exp(rx). Cohorts are as far apart as the first class is wide."""
    closed = np.isfinite(ages.width)
    spacing = ages.width[0]
    classes = [cohorts(*pair, spacing) for pair in zip(ages.age[closed], ages.width[closed], strict=True)]
    exposure = np.array([step * np.exp(-ages.r * x).sum() for x, step in classes])
    centre = np.array([x.mean() for x, _ in classes])
    raw = ages.count[closed] / exposure
    level = isotonic_regression(raw, weights=exposure, increasing=False).x
    smoothed = not np.allclose(level, raw, rtol=1e-9, atol=0)
    if not level[0]:
        raise ValueError(
            "Every animal is in the open last class, so there is no life table: split that class."
        )
    alive = level > 0
    lx = np.where(alive, np.exp(np.interp(ages.age[closed], centre[alive], np.log(level[alive]))), 0)
    if closed.all():
        return lx, smoothed, None
    if not ages.count[-1]:
        return np.append(lx, 0), smoothed, None
    if not alive[-1]:  # a gap before the open class: join the two
        last = int(np.flatnonzero(ages.count[:-1])[-1]) + 1
        joined = Ages(
            ages.age[: last + 1], np.append(ages.count[:last], ages.count[-1]), "standing", ages.r, math.inf
        )
        short, smoothed, years = _from_standing(joined)
        beyond = np.exp(-(ages.age[last:] - ages.age[last]) / (years or math.inf))
        return np.concatenate([short[:-1], short[-1] * beyond]), smoothed, years
    # The open class is a geometric tail: each cohort in it is `ratio` times the one before.
    x, step = classes[-1]
    youngest = level[-1] * step * math.exp(-ages.r * x[-1])
    ratio = ages.count[-1] / (ages.count[-1] + youngest)
    death_rate = -math.log(ratio) / step - ages.r
    if death_rate <= 0:
        raise ValueError(
            f"With r = {ages.r:g}, the open last class holds more animals than could be there even if none died. "
            "Check r, or split that class."
        )
    return np.append(lx, level[-1] * math.exp(-death_rate * step)), smoothed, 1 / death_rate
