"""Delay-constrained least-cost segment lists: BEST2COP in each area, BEST2COP-E across them."""

from .engine import PathEngine
from .segments import Path, Segment
from .solution import Objective, Solution

__all__ = ["Objective", "Path", "PathEngine", "Segment", "Solution"]
