"""Finds the element that holds a point."""

import numpy as np

from ._arrays import Floats, Integers


class Tree:
    """The mesh as one table per level.

    The first table has an entry per root, and each later one an entry per child of the cells split above it.
    An entry is the number of an element, or `~k` for the `k`-th split cell of its level.
    """

    def __init__(self, roots: Integers, levels: Integers, indices: Integers) -> None:
        """`indices` counts, for each element, cells of its own size from the box's lower corner."""
        self._roots = roots
        self._tables: list[Integers] = []
        elements = np.arange(len(levels))
        slots = self._root_slots(indices >> levels[:, None])
        while len(elements):
            below = levels[elements] - len(self._tables)
            is_leaf = below == 0
            split, ranks = np.unique(slots[~is_leaf], return_inverse=True)
            table = np.empty(slots.max() + 1, np.int64)
            table[slots[is_leaf]] = elements[is_leaf]
            table[split] = ~np.arange(len(split))
            self._tables.append(table)
            elements = elements[~is_leaf]
            slots = _child_slots(ranks, indices[elements] >> (below[~is_leaf, None] - 1))

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """The element of each point and the place within it, from 0 to 1.

        Points are in units of root cells from the lower corner. One on a face belongs to the upper element.
        """
        points = np.clip(points, 0, np.nextafter(self._roots, 0))
        elements = np.empty(len(points), np.int64)
        local = np.empty_like(points)
        pending = np.arange(len(points))
        slots = self._root_slots(points.astype(np.int64))
        for level, table in enumerate(self._tables):
            entries = table[slots]
            found = pending[entries >= 0]
            elements[found] = entries[entries >= 0]
            local[found] = points[found] * 2.0**level % 1
            pending = pending[entries < 0]
            slots = _child_slots(
                ~entries[entries < 0], (points[pending] * 2.0 ** (level + 1)).astype(np.int64)
            )
        return elements, local

    def _root_slots(self, indices: Integers) -> Integers:
        return np.asarray(np.ravel_multi_index(tuple(indices.T), tuple(self._roots)))


def _child_slots(parents: Integers, indices: Integers) -> Integers:
    dimension = indices.shape[1]
    return np.asarray((parents << dimension) + (indices & 1) @ (1 << np.arange(dimension)))
