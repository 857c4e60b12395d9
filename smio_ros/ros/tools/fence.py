"""A polygon that a round robot must stay inside, or keep out of."""

import json
import math
from dataclasses import dataclass
from typing import Any

from smio_ros import SmioError

Point = tuple[float, float]
Span = tuple[float, float]


@dataclass
class Fence:
    corners: list[Point]
    keeps_in: bool
    radius: float  # the robot's

    def holds(self, x: Span, y: Span) -> bool:
        """Whether all of the robot is on the right side, wherever in this box its centre is."""
        if not all(map(math.isfinite, (*x, *y))):
            return False
        edges = list(zip(self.corners, [*self.corners[1:], self.corners[0]], strict=True))
        if any(_comes_within(self.radius, a, b, x, y) for a, b in edges):
            return False
        # No edge touches the box, so one corner of it tells on which side all of it is.
        crossings = sum(
            (ay > y[0]) != (by > y[0]) and x[0] < ax + (bx - ax) * (y[0] - ay) / (by - ay)
            for (ax, ay), (bx, by) in edges
        )
        return crossings % 2 == self.keeps_in


def fence_from(name: str, value: Any, radius: float) -> Fence:
    """From a parameter: [x, y, x, y, ...], or text as for Nav2's footprint, "[[x, y], ...]"."""
    side = name.split(".")[1]
    if side not in ("inside", "outside"):
        raise SmioError(f"parameter {name}: name it fence.inside.NAME or fence.outside.NAME.")
    try:
        if isinstance(value, str):
            pairs = json.loads(value)
        else:
            pairs = zip(value[::2], value[1::2], strict=True)
        corners = [(float(x), float(y)) for x, y in pairs]
    except (TypeError, ValueError):
        corners = []
    if len(set(corners)) < 3 or not math.isfinite(sum(map(sum, corners))):
        raise SmioError(
            f"parameter {name}: give three corners or more, such as "
            "[0.0, 0.0, 5.0, 0.0, 5.0, 3.0] or '[[0, 0], [5, 0], [5, 3]]'."
        )
    return Fence(corners, side == "inside", radius)


def _comes_within(reach: float, a: Point, b: Point, x: Span, y: Span) -> bool:
    """Whether the edge from a to b comes so near to the box."""
    (ax, ay), (bx, by) = a, b
    apart = _gap((min(ax, bx), max(ax, bx)), x), _gap((min(ay, by), max(ay, by)), y)
    if max(apart) > reach:
        return False
    corners = [(cx, cy) for cx in x for cy in y]
    sides = [(bx - ax) * (cy - ay) - (by - ay) * (cx - ax) for cx, cy in corners]
    if not max(apart) and min(sides) <= 0 <= max(sides):
        return True  # it cuts the box
    # Otherwise they are nearest at an end of the edge, or at a corner of the box.
    ends = [math.hypot(_gap((px, px), x), _gap((py, py), y)) for px, py in (a, b)]
    return min(*ends, *(_from_edge(corner, a, b) for corner in corners)) <= reach


def _gap(first: Span, second: Span) -> float:
    return max(0.0, first[0] - second[1], second[0] - first[1])


def _from_edge(point: Point, a: Point, b: Point) -> float:
    (px, py), (dx, dy) = (point[0] - a[0], point[1] - a[1]), (b[0] - a[0], b[1] - a[1])
    share = min(1.0, max(0.0, (px * dx + py * dy) / (dx * dx + dy * dy or 1.0)))
    return math.hypot(px - share * dx, py - share * dy)
