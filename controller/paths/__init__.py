"""Delay-constrained least-cost segment lists: BEST2COP in each area, and BEST2COP-E across them."""

from .engine import PathEngine
from .solution import Objective, Path, Segment, Solution

__all__ = ["Objective", "Path", "PathEngine", "Segment", "Solution"]
