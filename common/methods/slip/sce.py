"""The shuffled complex evolution method, SCE-UA (Duan et al. 1992), with the settings of Duan et al. (1994)."""

from collections.abc import Callable

import numpy as np

from common.arrays import Floats

_PATIENCE = 5  # shuffles over which the best cost must improve


def minimise(
    cost: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    *,
    start: Floats | None = None,
    complexes: int = 6,
    evaluations: int = 10_000,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> tuple[Floats, float]:
    """The best point within the bounds, and its cost.

    `cost` takes points × dimensions, since the complexes evolve side by side. The search ends when five shuffles have
    gained less than the share `tolerance` of the cost and the better half of the points agree to ten times that.
    """
    rng, size, spent = np.random.default_rng(seed), 2 * len(low) + 1, 0

    def counted(points: Floats) -> Floats:
        nonlocal spent
        spent += len(points)
        return cost(points)

    points = rng.uniform(low, high, (complexes * size, len(low)))
    if start is not None:
        points[0] = np.clip(start, low, high)
    costs, bests = counted(points), []
    while True:
        order = costs.argsort()
        points, costs = points[order], costs[order]
        bests.append(costs[0])
        small = tolerance * abs(costs[0]) + 1e-15
        settled = len(bests) > _PATIENCE and bests[-1 - _PATIENCE] - costs[0] <= small
        if spent >= evaluations or (settled and np.median(costs) - costs[0] <= 10 * small):
            return points[0], float(costs[0])
        # Dealt like cards: complex k gets the points k, k + p, k + 2p and so on.
        dealt = points.reshape(size, complexes, -1).swapaxes(0, 1), costs.reshape(size, complexes).T
        for _ in range(size):
            dealt = _evolved(*dealt, counted, low, high, rng)
        points, costs = dealt[0].reshape(-1, len(low)), dealt[1].ravel()


def _evolved(
    points: Floats, costs: Floats, cost: Callable[[Floats], Floats], low: Floats, high: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """One step of competitive evolution in each sorted complex: the worst of n + 1 parents is replaced.

    A reflection that leaves the bounds is put back on them. The paper draws a random point instead, which wastes most
    steps when the optimum lies on a bound.
    """
    count, size, dimensions = points.shape
    each = np.arange(count)
    # A race of exponential times draws without replacement, here with the paper's triangular probabilities.
    parents = np.sort((rng.exponential(size=costs.shape) / np.arange(size, 0, -1)).argsort()[:, : dimensions + 1])
    centroid, worst = points[each[:, None], parents[:, :-1]].mean(axis=1), parents[:, -1]
    children = np.clip(2 * centroid - points[each, worst], low, high)
    new_costs = cost(children)
    contracted = (centroid + points[each, worst]) / 2
    for instead in contracted, rng.uniform(points.min(axis=1), points.max(axis=1)):
        if (failed := new_costs >= costs[each, worst]).any():
            children[failed], new_costs[failed] = instead[failed], cost(instead[failed])
    points, costs = points.copy(), costs.copy()
    points[each, worst], costs[each, worst] = children, new_costs
    order = costs.argsort(axis=1)
    return points[each[:, None], order], costs[each[:, None], order]
