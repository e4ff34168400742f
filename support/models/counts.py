"""A series of counts and removals, and the steps by which a growth model passes through it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Counts"]

Array = NDArray[np.float64]
LONGEST_SPAN = 500  # years


@dataclass(frozen=True, init=False, eq=False)
class Counts:
    """Surveys at any times, in years, with optional standard errors and removals.

    Give a row for each survey, and a row with a NaN count for removals made between surveys. Repeat surveys
    at one time all count. A row's removals follow its survey and come before growth; with
    `growth_first` they come after the year's growth, just before the next year's survey.

    `years` and `counts` hold the surveys alone. `log_variance` is each one's sampling variance on the log
    scale, or None without standard errors; a survey that lacks one takes the largest of the others.
    """

    years: Array
    counts: Array
    log_variance: Array | None
    # The model's clock: every survey and removal, with further times so that no step exceeds a year.
    clock: Array
    at: NDArray[np.intp]  # each survey's place on the clock
    before: Array  # removed at each time, before any survey
    after: Array  # and after it
    pending: dict[int, float]  # removed since the last survey, by whole years after it
    growth_first: bool

    def __init__(
        self,
        years: ArrayLike,
        counts: ArrayLike,
        se: ArrayLike | None = None,
        removals: ArrayLike | None = None,
        *,
        growth_first: bool = False,
    ) -> None:
        t, n = np.asarray(years, dtype=float), np.asarray(counts, dtype=float)
        errors = np.full(t.shape, np.nan) if se is None else np.asarray(se, dtype=float)
        taken = np.zeros(t.shape) if removals is None else np.asarray(removals, dtype=float)
        _check(t, n, errors, taken)
        order = np.argsort(t, kind="stable")
        t, n, errors, taken = t[order].round(9), n[order], errors[order], taken[order]
        seen = ~np.isnan(n)
        first, last = t[seen][[0, -1]]
        when = (t + growth_first).round(9)
        later = when > last if growth_first else when >= last
        inside = (taken > 0) & ~later & (when > first if growth_first else when >= first)
        events = np.unique(np.concatenate([t[seen], when[inside]]))
        gaps = zip(events[:-1], events[1:], strict=True)
        steps = [np.linspace(a, b, max(1, int(np.ceil(b - a - 0.01))), endpoint=False) for a, b in gaps]
        clock = np.concatenate([*steps, events[-1:]])
        removed = np.zeros(len(clock))
        np.add.at(removed, np.searchsorted(clock, when[inside]), taken[inside])
        pending: dict[int, float] = {}
        for time, number in zip(t[later & (taken > 0)], taken[later & (taken > 0)], strict=True):
            year = max(int(time - last), 0)
            pending[year] = pending.get(year, 0.0) + float(number)
        variance = np.log1p((errors[seen] / n[seen]) ** 2)
        known = variance > 0
        fields = {
            "years": t[seen],
            "counts": n[seen],
            "log_variance": np.where(known, variance, variance[known].max()) if known.any() else None,
            "clock": clock,
            "at": np.searchsorted(clock, t[seen]),
            "before": removed * growth_first,
            "after": removed * (not growth_first),
            "pending": pending,
            "growth_first": growth_first,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.counts)


def _check(t: Array, n: Array, errors: Array, taken: Array) -> None:
    if t.ndim != 1 or not t.shape == n.shape == errors.shape == taken.shape:
        raise ValueError("Years, counts, standard errors and removals must be lists of one length.")
    if not np.isfinite(t).all():
        raise ValueError("Every row needs a year.")
    for wrong, values, what in [
        (
            (n <= 0) | np.isinf(n),
            n,
            "count in {:g} is {:g}. The models use logarithms: counts must be above 0",
        ),
        ((errors < 0) | np.isinf(errors), errors, "standard error in {:g} is {:g}: give 0 or more, or none"),
        (~np.isfinite(taken) | (taken < 0), taken, "number removed in {:g} is {:g}: give 0 or more"),
    ]:
        if wrong.any():
            raise ValueError(f"The {what.format(t[wrong][0], values[wrong][0])}.")
    surveyed = np.unique(t[~np.isnan(n)])
    if len(surveyed) < 2:
        raise ValueError(
            f"A trend needs surveys at two or more different times, but there are {len(surveyed)}."
        )
    if np.ptp(surveyed) > LONGEST_SPAN:
        raise ValueError(
            f"The surveys run from {surveyed[0]:g} to {surveyed[-1]:g}, more than {LONGEST_SPAN} years. "
            "Look for a mistyped year."
        )
