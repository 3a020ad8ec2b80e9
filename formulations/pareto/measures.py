"""Dominance, and the quality of a front. A row of `gains` is a point, and more is better in each column."""

import numpy as np

from simulator.arrays import Flags, Floats

ALIKE = 1e-3  # points this close in every objective, as a fraction of the front's extent, are one point
MARGIN = 0.1  # the reference of the hypervolume lies this far beyond the worst, so that the ends count


def dominators(point: Floats, gains: Floats) -> Flags:
    """Which rows are at least as good as the point in every objective, and better in one."""
    return np.asarray((gains >= point).all(axis=1) & (gains > point).any(axis=1))


def non_dominated(gains: Floats) -> Flags:
    return np.array([not dominators(point, gains).any() for point in gains], bool)


def normalized(gains: Floats, among: Floats | None = None) -> Floats:
    """Each objective from 0 at its worst to 1 at its best, `among` these points or some others."""
    among = gains if among is None else among
    best, extent = among.max(axis=0), np.ptp(among, axis=0)
    return 1 - (best - gains) / np.where(extent > 0, extent, 1.0)


def hypervolume(gains: Floats, reference: Floats) -> float:
    """The volume that the points dominate above the reference, summed in slices across the last objective."""
    above = gains[(gains > reference).all(axis=1)]
    if not len(above):
        return 0.0
    above = above[np.argsort(-above[:, -1])]
    depths = -np.diff(above[:, -1], append=reference[-1])
    if len(reference) == 2:
        return float(depths @ (np.maximum.accumulate(above[:, 0]) - reference[0]))
    return float(sum(d * hypervolume(above[: n + 1, :-1], reference[:-1]) for n, d in enumerate(depths) if d))


def relative_hypervolume(gains: Floats, among: Floats) -> float:
    """As a fraction of the box around `among`: 1 only if one point is the best in everything."""
    count = gains.shape[1]
    return hypervolume(normalized(gains, among), np.full(count, -MARGIN)) / (1 + MARGIN) ** count


def spacing(gains: Floats) -> float:
    """The deviation of the gaps between neighbours over their mean: 0 if even, NaN below three points.

    The gaps are the edges of the shortest tree through the points, so a hole between two clusters counts.
    """
    if len(gains) < 3:
        return np.nan
    from scipy.sparse.csgraph import minimum_spanning_tree

    points = normalized(gains)
    gaps = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).data
    return float(gaps.std() / gaps.mean())


def compromise(gains: Floats) -> int:
    """The row nearest to the ideal of being the best in every objective."""
    return int(np.linalg.norm(1 - normalized(gains), axis=1).argmin())


def verdicts(gains: Floats, usable: Flags, precedence: list[int]) -> list[str]:
    """For each usable row "front", "dominated" or "duplicate"; for the others, nothing.

    Of rows that are alike, the first in the order of `precedence` that no other dominates is on the front.
    """
    found = [""] * len(gains)
    kept: list[int] = []
    if not usable.any():
        return found
    rivals = gains[usable]
    near = np.maximum(ALIKE * np.ptp(rivals, axis=0), 1e-9 * np.abs(rivals).max(axis=0))
    for n in (n for n in precedence if usable[n] and not dominators(gains[n], rivals).any()):
        if not (np.abs(gains[kept] - gains[n]) <= near).all(axis=1).any():
            kept.append(n)
    for n in np.flatnonzero(usable).tolist():
        alike = (np.abs(gains[kept] - gains[n]) <= near).all(axis=1).any()
        found[n] = "front" if n in kept else "duplicate" if alike else "dominated"
    return found
