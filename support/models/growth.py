"""Exponential, logistic and theta-logistic growth, and their fit to counts with survey error.

Each year N becomes N exp(r (1 − (N/K)^θ)). The fits take that path as exact and all scatter as lognormal
survey error (Hilborn and Mangel 1997). Where the population itself has good and bad years their intervals
are too narrow: `support.models.trend` allows for both.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from support.models._search import least
from support.models.counts import Counts

__all__ = ["MODELS", "GrowthFit", "fit_growth", "grow"]

Array = NDArray[np.float64]
Point = dict[str, float]  # r as it is; n0, K and theta as logarithms

MODELS = ("exponential", "logistic", "theta-logistic")
_NAMES = ("n0", "r", "K", "theta")
_THETA_RANGE = (0.1, 20.0)
_LEAST_SD = 1e-6  # so that a perfect fit has a finite likelihood, and the simplest perfect model wins


def grow(n0: float, years: int, r: float, K: float = math.inf, theta: float = 1.0) -> Array:
    """The population at years 0 to `years`. `r` is per year; `K` is in the unit of `n0`."""
    if not (0 <= n0 < math.inf and K > 0 and theta > 0 and math.isfinite(r) and years >= 0):
        raise ValueError("Growth needs a finite r, K and theta above 0, and n0 and years of 0 or more.")
    sizes = [float(n0)]
    for _ in range(years):
        sizes.append(sizes[-1] * math.exp(r * (1 - (sizes[-1] / K) ** theta)))
    return np.array(sizes)


@dataclass(frozen=True)
class GrowthFit:
    """A maximum-likelihood fit. `n0` is the size at the first survey; `K` is infinite if no ceiling helps.

    `rss` is the sum of squared errors in log counts, weighted if there are standard errors. `aicc` counts
    the error variance as a parameter, and is None where there are too few surveys for it.
    """

    model: str
    n0: float
    r: float
    K: float
    theta: float
    rss: float
    aicc: float | None
    parameters: tuple[str, ...]  # those that were fitted
    _problem: "_Problem" = field(repr=False)
    _best: Point = field(repr=False)

    def path(self) -> tuple[Array, Array]:
        """Years from the first survey to the last, and the fitted size in each, removals included."""
        return self._problem.counts.clock, np.exp(self._problem.log_path(self._best)[0])

    def profile(self, name: str, values: ArrayLike) -> Array:
        """The least `rss` with `name` held at each of `values` and the other parameters fitted again."""
        held = self._holder(name)
        return np.array([held(_inward(name, value)) for value in np.asarray(values, dtype=float)])

    def interval(self, name: str, level: float = 0.95, sigma: float | None = None) -> tuple[float, float]:
        """The profile interval of one parameter. A limit that the data do not give is 0 or infinite.

        The cut-off comes from the F distribution, which allows for estimating the error from few surveys.
        If the error's SD on the log scale is known, pass it as `sigma`, and the cut-off is χ²'s.
        """
        if not 0 < level < 1:
            raise ValueError(f"level is {level}, but it must be between 0 and 1, such as 0.95.")
        spare = len(self._problem.counts) - len(self.parameters)
        floor = -math.inf if self.model == "exponential" and name == "r" else 0.0
        if sigma is not None:
            cutoff = self.rss + sigma**2 * special.chdtri(1, 1 - level)
        elif spare > 0:
            cutoff = self.rss * (1 + special.fdtri(1, spare, level) / spare)
        else:
            return floor, math.inf
        ends = []
        for bound, open_end in zip(self._problem.bounds[self._fitted(name)], (floor, math.inf), strict=True):
            crossing = _crossing(
                self._holder(name), self._best[name], bound, cutoff, 0.01 if name == "r" else 0.1
            )
            ends.append(open_end if crossing is None else _outward(name, crossing))
        return ends[0], math.inf if name == "K" and math.isinf(self.K) else ends[1]

    def _fitted(self, name: str) -> str:
        if name not in self.parameters:
            raise ValueError(f"This {self.model} fit has no {name!r}. Choose from {self.parameters}.")
        return name

    def _holder(self, name: str) -> Callable[[float], float]:
        """rss as a function of one parameter. Each refit starts from the last, and from the best fit."""
        free = [other for other in self.parameters if other != self._fitted(name)]
        last, flat = self._best, math.inf
        if name in ("K", "theta"):  # with no growth any value will do, and few counts may not rule that out
            flat, _ = self._problem.best([{**self._best, "n0": self._problem.logs.max(), "r": 0.0}], ["n0"])

        def held(value: float) -> float:
            nonlocal last
            starts = [last] if last is self._best else [last, self._best]
            if "K" in free:  # from a distant ceiling, or a sharp one, the slope toward a better fit is nil
                starts += [{**self._best, "K": math.log(2 * self._problem.counts.counts.max())}]
            if "theta" in free:  # the best fit's θ may make a large r oscillate
                starts += [{**self._best, "K": float(self._problem.logs.mean()), "theta": math.log(0.3)}]
            rss, last = self._problem.best([{**start, name: value} for start in starts], free)
            return min(rss, flat)

        return held


def fit_growth(counts: Counts, model: str = "exponential", *, theta: float | None = None) -> GrowthFit:
    """Fit one of `MODELS`. No starting values are needed. Pass `theta` to hold it in the theta-logistic.

    The search covers θ from 0.1 to 20, K up to a million times the largest count and, where there is a
    ceiling, r up to 2: beyond that a logistic population never settles.
    """
    if model not in MODELS:
        raise ValueError(f"model is {model!r}, but it must be one of {MODELS}.")
    if theta is not None and not (model == "theta-logistic" and theta > 0):
        raise ValueError("Only the theta-logistic model takes theta, and it must be above 0.")
    free = _NAMES[: 2 + MODELS.index(model) - (theta is not None)]
    if (times := len(np.unique(counts.years))) < len(free):
        raise ValueError(
            f"The {model} model has {len(free)} parameters, but there are surveys at {times} times."
        )
    problem = _Problem(counts, crowded="K" in free)
    thetas = [0.5, 1.0, 3.0, 10.0] if "theta" in free else [theta or 1.0]
    starts = problem.starts(thetas)
    if "theta" in free:
        starts.append(fit_growth(counts, "logistic")._best)
    rss, best = problem.best(starts, free)
    if "K" in free and problem.rss({**best, "K": math.inf}) <= rss * (1 + 1e-4):
        ceiling = math.inf
    else:
        ceiling = math.exp(best["K"])
    n, k = len(counts), len(free) + 1
    aicc = None
    if n > k + 1:
        deviance = n * (math.log(2 * math.pi * rss / n) + 1) - 2 * float(np.log(problem.weights).sum())
        aicc = deviance + 2 * k * n / (n - k - 1)
    n0, shape = math.exp(best["n0"]), math.exp(best["theta"])
    return GrowthFit(model, n0, best["r"], ceiling, shape, rss, aicc, free, problem, best)


class _Problem:
    """Least squares on log counts, which is maximum likelihood under lognormal error."""

    def __init__(self, counts: Counts, crowded: bool) -> None:
        self.counts, self.crowded = counts, crowded
        self.logs = np.log(counts.counts)
        precision = np.ones(len(counts)) if counts.log_variance is None else 1 / counts.log_variance
        self.weights = np.sqrt(precision / precision.mean())
        columns = (np.diff(counts.clock), counts.after[:-1], counts.before[1:])
        self.steps = list(zip(*(column.tolist() for column in columns), strict=True))
        low, high = self.logs.min(), self.logs.max()
        self.bounds = {
            "n0": (low - 10, high + 10),
            "r": (0.0, 2.0) if crowded else (-10.0, 10.0),
            "K": (low - math.log(1e3), high + math.log(1e6)),
            "theta": (math.log(_THETA_RANGE[0]), math.log(_THETA_RANGE[1])),
        }

    def log_path(self, point: Mapping[str, float]) -> tuple[list[float], float]:
        """Log sizes on the clock, and a penalty for any removal of more animals than the path holds."""
        x, r, ceiling, theta = point["n0"], point["r"], point["K"], math.exp(point["theta"])
        path, penalty = [x], 0.0
        for step, after, before in self.steps:
            if after:
                x, excess = _remove(x, after)
                penalty += excess
            x = max(x + r * step * (1 - math.exp(min(theta * (x - ceiling), 20))), -200)
            if before:
                x, excess = _remove(x, before)
                penalty += excess
            path.append(x)
        return path, penalty

    def residuals(self, point: Mapping[str, float]) -> Array:
        path, penalty = self.log_path(point)
        return np.append(self.weights * (self.logs - np.take(path, self.counts.at)), penalty)

    def rss(self, point: Mapping[str, float]) -> float:
        return max(float(np.sum(self.residuals(point) ** 2)), len(self.logs) * _LEAST_SD**2)

    def starts(self, thetas: Iterable[float]) -> list[Point]:
        counts = self.counts
        slope, n0 = np.polyfit(counts.years - counts.years[0], self.logs, 1)
        size = np.exp(np.interp(counts.clock, counts.years, self.logs))
        share = np.minimum((counts.before + counts.after) / size, 0.9)
        r = slope - np.log1p(-share).sum() / np.ptp(counts.clock)
        if not self.crowded:  # with removals, a start that is too low runs out of animals
            lifts = (0.0, 0.05, 0.3) if share.any() else (0.0,)
            return [{"n0": n0 + lift, "r": r + lift, "K": math.inf, "theta": 0.0} for lift in lifts]
        top, end, rate = self.logs.max(), self.logs[-1], max(abs(r), 0.02)
        guesses = [(n0, rate, top + 3), (n0, 1.5 * rate, top + 0.5), (self.logs[0], 3 * rate, end)]
        guesses += [(self.logs[0], 0.5, float(np.median(self.logs))), (n0, rate + 0.3, top + 1)]
        return [{"n0": a, "r": b, "K": c, "theta": math.log(t)} for a, b, c in guesses for t in thetas]

    def best(self, starts: list[Point], free: Iterable[str]) -> tuple[float, Point]:
        """The best fit from any of `starts`, which agree in the parameters that are not `free`."""
        names = list(free)
        low, high = np.array([self.bounds[name] for name in names]).T

        def point(values: Array) -> Point:
            return {**starts[0], **dict(zip(names, values.tolist(), strict=True))}

        guesses = [np.array([start[name] for name in names]) for start in starts]
        fits = map(point, least(lambda values: self.residuals(point(values)), guesses, low, high))
        return min(((self.rss(fit), fit) for fit in fits), key=lambda pair: pair[0])


def _remove(log_size: float, removed: float) -> tuple[float, float]:
    """The log size after a removal. Past 99.9% the excess is returned as a penalty, to steer the search back."""
    excess = math.log(removed / 0.999) - log_size
    if excess > 0:
        return log_size + math.log(0.001), excess
    return log_size + math.log1p(-removed * math.exp(-log_size)), 0.0


def _crossing(
    held: Callable[[float], float], start: float, bound: float, cutoff: float, step: float
) -> float | None:
    """Where `held` first passes `cutoff` on the way from `start` to `bound`; None if it never does."""
    inside = start
    while inside != bound:
        trial = bound if abs(bound - inside) <= step else inside + math.copysign(step, bound - inside)
        if held(trial) > cutoff:
            # Bisection: a refit may land in another hollow, which would upset Brent's method.
            for _ in range(16):
                middle = (inside + trial) / 2
                inside, trial = (inside, middle) if held(middle) > cutoff else (middle, trial)
            return (inside + trial) / 2
        inside, step = trial, step * 1.6
    return None


def _inward(name: str, value: float) -> float:
    if name != "r" and not value > 0:
        raise ValueError(f"{name} must be above 0, but a value of {value} was given.")
    return float(value) if name == "r" else math.log(value)


def _outward(name: str, value: float) -> float:
    return value if name == "r" else math.exp(value)
