"""Delay-constrained least-cost segment lists: BEST2COP in each area, BEST2COP-E across them."""

from .engine import PathEngine
from .query import Objective, Solution
from .segments import Path, Segment

__all__ = ["Objective", "Path", "PathEngine", "Segment", "Solution"]
