"""How often the trend notebook's 95% intervals hold the truth, in simulated surveys.

    python benchmarks/bench_coverage.py [SERIES] [PART ...]

Surveys are 1, 1, 2 or 3 years apart, at random. Each figure is a percentage of SERIES series (500 by default,
for a standard error of 1). The parts are "curves", "dennis", "state" and "ceiling". Exits 1 if any is under 92.
"""

import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from support.models.counts import Counts
from support.models.growth import fit_growth
from support.models.trend import dennis, fit_state_space

SURVEYS, AHEAD, BAR = (5, 10, 30), 10, 92


class Truth(NamedTuple):
    name: str
    process_sd: float
    survey_sd: float
    r: float = 0.05
    K: float = math.inf  # the herd starts at 1,000
    culled: float = 0.0  # share, in about half of the years
    se_given: bool = False


def survey(truth, surveys, rng):
    """Counts, and the true sizes at the last survey and AHEAD years later."""
    times = np.append(0, rng.choice([1, 1, 2, 3], surveys - 1).cumsum())
    sizes, removals = [1000.0], []
    for year in range(times[-1] + AHEAD):
        removals.append(sizes[-1] * truth.culled * (rng.random() < 0.5) * (year < times[-1]))
        left = sizes[-1] - removals[-1]
        sizes.append(left * math.exp(truth.r * (1 - left / truth.K) + rng.normal(0, truth.process_sd)))
    years = np.arange(times[-1] + 1)
    counts = np.full(len(years), np.nan)
    counts[times] = np.take(sizes, times) * rng.lognormal(0, truth.survey_sd, surveys)
    se = counts * math.sqrt(math.expm1(truth.survey_sd**2)) if truth.se_given else None
    return Counts(years, counts, se, removals[: len(years)]), sizes[times[-1]], sizes[-1]


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def curves(truth, counts, now, later):
    if math.isinf(truth.K):
        return {"r": holds(fit_growth(counts).interval("r"), truth.r)}
    fit = fit_growth(counts, "theta-logistic" if "theta" in truth.name else "logistic")
    return {"r": holds(fit.interval("r"), truth.r), "K": holds(fit.interval("K"), truth.K)}


def diffusion(truth, counts, now, later):
    fit = dennis(counts)
    return {"mu": holds(fit.mu_interval, truth.r), "sigma2": holds(fit.sigma2_interval, truth.process_sd**2)}


def state(truth, counts, now, later):
    fit = fit_state_space(counts, draws=4000)
    found = {
        "size": holds(fit.interval("size"), now),
        "projection": holds(fit.band(lambda each: each.project(AHEAD)[:, -1])[1:], later),
        "process SD": holds(fit.interval("process_sd"), truth.process_sd),
    }
    if not truth.se_given:
        found["survey SD"] = holds(fit.interval("survey_sd"), truth.survey_sd)
    if math.isinf(truth.K):
        return {"r": holds(fit.interval("r"), truth.r), **found, "no false K": not fit.identified}
    return {
        **found,
        "K, or none given": not fit.identified or holds(fit.interval("K"), truth.K),
        "(K given)": fit.identified,
    }


PARTS = {
    "curves": (
        curves,
        [
            Truth("exponential", 0, 0.15),
            Truth("exponential, with removals", 0, 0.15, r=0.1, culled=0.15),
            Truth("logistic", 0, 0.15, r=0.25, K=8000),
            Truth("theta-logistic", 0, 0.15, r=0.25, K=8000),
            Truth("(exponential, in variable years)", 0.1, 0.1),
        ],
    ),
    "dennis": (diffusion, [Truth("exact counts", 0.15, 0)]),
    "state": (
        state,
        [
            Truth("mostly real variation", 0.15, 0.03),
            Truth("both alike", 0.1, 0.1),
            Truth("mostly survey error", 0.03, 0.2),
            Truth("both, with standard errors", 0.1, 0.1, se_given=True),
            Truth("both, with removals", 0.1, 0.1, r=0.1, culled=0.15),
        ],
    ),
    "ceiling": (state, [Truth("rising to a ceiling", 0.05, 0.1, r=0.25, K=8000)]),
}


def measure(job):
    part, truth, surveys, series = job
    rng = np.random.default_rng([surveys, *truth.name.encode()])
    trials = [PARTS[part][0](truth, *survey(truth, surveys, rng)) for _ in range(series)]
    return {name: 100 * np.mean([trial[name] for trial in trials]) for name in trials[0]}


def main(series="500", *parts):
    low = False
    print(
        f"Coverage (%) with {' / '.join(map(str, SURVEYS))} surveys. What is in brackets is not held to {BAR}."
    )
    with ProcessPoolExecutor() as pool:
        cases = [(part, truth) for part in parts or PARTS for truth in PARTS[part][1]]
        results = pool.map(measure, [(*case, n, int(series)) for case in cases for n in SURVEYS])
        for part, truth in cases:
            row = [next(results) for _ in SURVEYS]
            figures = {name: [round(each[name]) for each in row] for name in row[0]}
            low |= any(min(v) < BAR for name, v in figures.items() if "(" not in name + truth.name)
            print(
                f"{part}: {truth.name}:",
                "; ".join(f"{k} {' / '.join(map(str, v))}" for k, v in figures.items()),
                flush=True,
            )
    return int(low)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
