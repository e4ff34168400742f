"""Sustained yield, harvesters' responses to density, and the equilibria where they meet."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq, minimize_scalar

__all__ = ["Equilibrium", "equilibria", "holling", "sustained_yield"]

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Equilibrium:
    """A size at which the population stays. It is `stable` if a small push either way dies away."""

    size: float
    stable: bool


def sustained_yield(size: ArrayLike, r: float, K: float = math.inf, theta: float = 1.0) -> Array:
    """The harvest, taken after each year's theta-logistic growth, that brings the population back to `size`."""
    n = np.asarray(size, dtype=float)
    if not (np.all(n >= 0) and K > 0 and theta > 0 and math.isfinite(r)):
        raise ValueError("A yield needs sizes of 0 or more, a finite r, and K and theta above 0.")
    return n * np.expm1(r * (1 - (n / K) ** theta))


def holling(density: ArrayLike, most: float, half: float, power: float = 1.0) -> Array:
    """Offtake that rises to `most`, and is half of that at the density `half` (Holling 1959).

    `power` 1 gives a type II response; above 1, a sigmoid type III that spares a sparse population.
    """
    d = np.asarray(density, dtype=float)
    if not (np.all(d >= 0) and most >= 0 and half > 0 and power > 0):
        raise ValueError("A response needs densities and a limit of 0 or more, and half and power above 0.")
    return most * d**power / (d**power + half**power)


def equilibria(change: Callable[[Array], Array], upper: float) -> tuple[Equilibrium, ...]:
    """Every size from 0 to `upper` at which `change`, the net gain a year, is zero; smallest first.

    Stability is read from the sign of the change on either side. That is exact in continuous time, and
    holds for yearly steps unless they overshoot (a slope of `change` below −2).
    """
    if not 0 < upper < math.inf:
        raise ValueError(f"upper is {upper}, but it must be a size above 0.")

    def at(size: float) -> float:
        return float(change(np.array([size]))[0])

    grid = upper * np.concatenate(
        [np.geomspace(1e-9, 1e-3, 60, endpoint=False), np.linspace(1e-3, 1 + 1e-6, 2000)]
    )
    values = change(grid)
    if not np.isfinite(values).all():
        raise ValueError(f"The change is not a number at a size of {grid[~np.isfinite(values)][0]:g}.")
    if not values.any():
        raise ValueError("The change is zero everywhere, so every size is an equilibrium.")
    # Two roots may hide between neighbouring points, so add each turning point to the grid.
    slopes = np.sign(np.diff(values))
    turns = [
        minimize_scalar(
            lambda size, i=i: -slopes[i] * at(size),
            bounds=(grid[i], grid[i + 2]),
            method="bounded",
            options={"xatol": 1e-12 * upper},
        ).x
        for i in np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    ]
    grid = np.union1d(grid, turns)
    values = change(grid)
    grid, rising = grid[values != 0], values[values != 0] > 0
    found = [Equilibrium(0.0, not rising[0])] if at(0.0) == 0 else []
    for i in np.flatnonzero(rising[:-1] != rising[1:]):
        found.append(
            Equilibrium(float(brentq(at, grid[i], grid[i + 1], xtol=1e-13 * upper)), bool(rising[i]))
        )
    return tuple(found)
