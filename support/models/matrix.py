"""Analysis of a projection matrix, after Caswell (2001), Matrix Population Models.

Entry [i, j] is the number in stage i next step for each animal in stage j now. `survival` (U) and
`fertility` (F) are the parts of a matrix A = U + F. Times are in projection steps.

The life cycle is first split into groups of stages that can reach one another. So the results hold for
reducible and periodic matrices, post-reproductive stages and two sexes, and a zero is an exact zero.
What a matrix does not define is None, never NaN.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.sparse import csgraph

__all__ = [
    "Analysis",
    "GenerationTimes",
    "analyse",
    "generation_times",
    "growth_rate",
    "momentum",
    "net_reproductive_rate",
    "project",
    "stopping_share",
]

Array = NDArray[np.float64]
_TIE = 1e-10  # growth rates closer than this share of λ are equal


@dataclass(frozen=True)
class Analysis:
    """The long-run behaviour of a matrix.

    `stable_stage` sums to 1. `reproductive_value` is 1 for the first stage that has any. If separate
    groups of stages tie for the fastest growth, either vector may depend on the starting population and
    λ has no derivative: those fields are then None. `damping_ratio` is λ over the size of the next
    eigenvalue, and `period` is the length of the cycle that never dies away (1 if there is none).
    """

    lam: float
    stable_stage: Array | None
    reproductive_value: Array | None
    sensitivity: Array | None
    elasticity: Array | None
    damping_ratio: float | None
    irreducible: bool
    primitive: bool
    period: int


@dataclass(frozen=True)
class GenerationTimes:
    """The three usual generation times, in steps. They agree when λ = 1.

    `replacement`: the time to grow by a factor R0, ln R0 / ln λ.
    `parent_age`: the mean age of parents in the stable population (Bienvenu and Legendre 2015).
    `cohort`: the mean age at which a cohort bears its young.
    """

    replacement: float | None
    parent_age: float | None
    cohort: float | None


def growth_rate(matrix: ArrayLike) -> float:
    """λ, the factor by which the population grows each step in the long run."""
    a = checked(matrix)
    return max(_radius(a[np.ix_(group, group)]) for group in groups(a))


def analyse(matrix: ArrayLike) -> Analysis:
    """λ, the stable structure, reproductive values, sensitivities, elasticities and damping."""
    a = checked(matrix)
    parts = groups(a)
    blocks = [a[np.ix_(group, group)] for group in parts]
    radii = [_radius(block) for block in blocks]
    lam = max(radii)
    if lam == 0:
        return Analysis(0.0, None, None, None, None, None, False, False, 1)
    fastest = [i for i, radius in enumerate(radii) if radius >= lam * (1 - _TIE)]
    leaders = [parts[i] for i in fastest]
    period = math.lcm(*(_period(blocks[i]) for i in fastest))
    w, v = _eigenvector(a, lam, leaders), _eigenvector(a.T, lam, leaders)
    if v is not None:
        v = v / v[np.flatnonzero(v)[0]]
    sensitivity = elasticity = None
    if len(leaders) == 1 and w is not None and v is not None:
        sensitivity = np.outer(v, w) / (v @ w)
        elasticity = sensitivity * a / lam
    sizes = np.sort(np.abs(np.concatenate([np.linalg.eigvals(block) for block in blocks])))
    second = float(sizes[-2]) if len(a) > 1 else 0.0
    damping = 1.0 if period > 1 or len(leaders) > 1 else lam / second if second > 1e-7 * lam else math.inf
    irreducible = len(parts) == 1
    primitive = irreducible and period == 1
    return Analysis(lam, w, v, sensitivity, elasticity, damping, irreducible, primitive, period)


def project(matrix: ArrayLike, start: ArrayLike, steps: int) -> Array:
    """Numbers in each stage (columns) at steps 0 to `steps` (rows)."""
    a, now = checked(matrix), np.asarray(start, dtype=float)
    if now.shape != (len(a),) or not np.all(np.isfinite(now) & (now >= 0)) or steps < 0:
        raise ValueError(
            f"Give {len(a)} starting numbers, one for each stage, and steps; none may be negative."
        )
    rows = [now]
    for _ in range(steps):
        rows.append(a @ rows[-1])
    return np.array(rows)


def net_reproductive_rate(survival: ArrayLike, fertility: ArrayLike) -> float:
    """R0, the growth per generation. It is infinite if animals that never die go on breeding."""
    u, f = _breeding_part(survival, fertility)
    if not f.any():
        return 0.0
    lifetimes = _lifetimes(u)
    return math.inf if lifetimes is None else growth_rate(f @ lifetimes)


def generation_times(survival: ArrayLike, fertility: ArrayLike) -> GenerationTimes:
    """The three generation times. Stages that can never breed, such as the old or males, play no part."""
    u, f = _breeding_part(survival, fertility)
    r0 = net_reproductive_rate(survival, fertility)
    if r0 == 0:
        return GenerationTimes(None, None, None)
    whole = analyse(u + f)
    share = 0.0 if whole.sensitivity is None else float(np.sum(whole.sensitivity * f)) / whole.lam
    parent_age = 1 / share if share > 0 else None
    lifetimes = _lifetimes(u)
    if lifetimes is None:
        return GenerationTimes(None, parent_age, None)
    newborn = analyse(f @ lifetimes).stable_stage
    cohort = None if newborn is None else float(np.sum(f @ lifetimes @ lifetimes @ newborn) / r0)
    # At λ = 1 the ratio of logarithms is 0/0, and its limit is the parents' age.
    replacement = parent_age if abs(whole.lam - 1) < 1e-7 else math.log(r0) / math.log(whole.lam)
    return GenerationTimes(replacement, parent_age, cohort)


def momentum(survival: ArrayLike, fertility: ArrayLike) -> float | None:
    """Final over present size, if a stable population's fertility is scaled at once to replacement.

    None if no scaling of fertility gives a steady population.
    """
    u, f = _pair(survival, fertility)
    r0, now = net_reproductive_rate(u, f), analyse(u + f).stable_stage
    if not 0 < r0 < math.inf or now is None:
        return None
    steady = analyse(u + f / r0)
    if steady.sensitivity is None or abs(steady.lam - 1) > 1e-8:
        return None
    return float(np.sum(now @ steady.sensitivity))  # (v·n) / (v·w), as w sums to 1


def stopping_share(matrix: ArrayLike, part: ArrayLike) -> float | None:
    """The least share of `part` that must be taken from `matrix` to bring λ down to 1.

    `part` is the fertility, to sterilise; or the columns of some stages, to cull them. The answer is 0
    if the population is not growing, and None if taking the whole part is not enough.
    """
    a, cut = _pair(matrix, part)
    if np.any(cut > a * (1 + 1e-12)):
        raise ValueError(
            "The part to cut is larger than the matrix in some entry: pass a part of the matrix."
        )

    def excess(share: float) -> float:
        return growth_rate(np.maximum(a - share * cut, 0)) - 1 - 1e-12

    if excess(0) <= 0:
        return 0.0
    return None if excess(1) > 0 else float(brentq(excess, 0, 1, xtol=1e-12))


def checked(matrix: ArrayLike) -> Array:
    a = np.array(matrix, dtype=float)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or a.size == 0:
        raise ValueError(
            f"A projection matrix is square, with a row and column for each stage; got {a.shape}."
        )
    if len(bad := np.argwhere(~np.isfinite(a) | (a < 0))):
        i, j = bad[0]
        raise ValueError(
            f"Row {i + 1}, column {j + 1} of the matrix is {a[i, j]}: entries must be 0 or more."
        )
    return a


def groups(a: Array) -> list[NDArray[np.intp]]:
    """The sets of stages within which each leads to every other."""
    count, labels = csgraph.connected_components(a > 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def reached(a: Array, start: ArrayLike) -> NDArray[np.bool_]:
    """Which stages can be reached from the stages numbered in `start`, those included."""
    found = np.zeros(len(a), dtype=bool)
    found[np.asarray(start, dtype=int)] = True
    edge = found.copy()
    while edge.any():
        edge = (a[:, edge] > 0).any(axis=1) & ~found
        found |= edge
    return found


def _pair(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    a, b = checked(first), checked(second)
    if a.shape != b.shape:
        raise ValueError(
            f"The two matrices have {len(a)} and {len(b)} stages: they must have the same stages."
        )
    return a, b


def _radius(block: Array) -> float:
    return float(np.abs(np.linalg.eigvals(block)).max())


def _period(block: Array) -> int:
    """The greatest common divisor of the lengths of all loops in one group."""
    depth = csgraph.shortest_path(np.ascontiguousarray(block > 0), unweighted=True, indices=0).astype(int)
    tails, heads = np.nonzero(block)
    return int(np.gcd.reduce(depth[tails] + 1 - depth[heads])) or 1


def _eigenvector(a: Array, lam: float, leaders: list[NDArray[np.intp]]) -> Array | None:
    """The non-negative right eigenvector for λ, if there is only one.

    It lives on a fastest group that feeds no other fastest group, and on the stages downstream of it.
    """
    last = [g for g in leaders if not any(reached(a, g)[other[0]] for other in leaders if other is not g)]
    if len(last) != 1:
        return None
    core = last[0]
    values, vectors = np.linalg.eig(a[np.ix_(core, core)])
    w = np.zeros(len(a))
    w[core] = np.abs(vectors[:, np.argmax(values.real)])
    below = np.setdiff1d(np.flatnonzero(reached(a, core)), core)
    w[below] = np.linalg.solve(lam * np.eye(len(below)) - a[np.ix_(below, below)], a[below] @ w).clip(0)
    return w / w.sum()


def _breeding_part(survival: ArrayLike, fertility: ArrayLike) -> tuple[Array, Array]:
    """U and F with only the stages that lie on a loop through a birth; the rest are zeroed."""
    u, f = _pair(survival, fertility)
    keep = np.zeros_like(u)
    for group in groups(u + f):
        keep[np.ix_(group, group)] = f[np.ix_(group, group)].any()
    return u * keep, f * keep


def _lifetimes(u: Array) -> Array | None:
    """The fundamental matrix: steps spent in each stage (rows) from each stage. None if some never die."""
    if growth_rate(u) >= 1 - 1e-12:
        return None
    possible = np.isfinite(csgraph.shortest_path(np.ascontiguousarray(u > 0), unweighted=True))
    return np.where(possible, np.linalg.inv(np.eye(len(u)) - u).clip(0), 0.0)
