"""One area's routers and links as arrays, and its shortest paths."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ...topologies import InputError
from .arrays import Ints
from .spf import LINK_FROM, shortest_paths_to

# Tables grow with the square of this: 1.6 GB for an area at the limit.
MAX_ROUTERS = 10_000

# After the columns that the kernels read, a network's table of links has the far end.
LINK_TO = 4


class Area:
    """Also stands for several areas side by side. Routers go by their network-wide number."""

    def __init__(self, routers: Ints, links: Ints, borders: Ints) -> None:
        if len(routers) > MAX_ROUTERS:
            raise InputError(
                f"{len(routers):,} routers in one area, or in the areas of one border router, "
                f"are past the limit of {MAX_ROUTERS:,}: divide the network into smaller areas"
            )
        self.routers = routers
        """Sorted. A router's position here is its number in the area's own tables."""
        self.links = links
        self.borders = borders
        self._ways_to_borders: dict[bytes, tuple[Ints, Ints]] = {}

    @classmethod
    def union(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.unique(np.concatenate([part.routers for part in parts])),
            np.concatenate([part.links for part in parts]),
            np.unique(np.concatenate([part.borders for part in parts])),
        )

    def local(self, routers: Ints) -> Ints:
        return np.searchsorted(self.routers, routers)

    @cached_property
    def incoming(self) -> tuple[Ints, Ints]:
        """Where each group starts, and the links in local numbers, grouped by far end."""
        links = self.links[np.argsort(self.links[:, LINK_TO], kind="stable")]
        links[:, LINK_FROM] = self.local(links[:, LINK_FROM])
        first_link = np.searchsorted(
            self.local(links[:, LINK_TO]), np.arange(len(self.routers) + 1)
        )
        return first_link, links

    @cached_property
    def shortest_paths(self) -> tuple[Ints, Ints]:
        """The worst ECMP delay and the cost between all pairs, as [target, source]."""
        count = len(self.routers)
        return shortest_paths_to(np.arange(count), *self.incoming, np.zeros(count, np.bool_))

    def ways_to(self, borders: Ints) -> tuple[Ints, Ints]:
        """Like `shortest_paths`, to each of `borders` without crossing another."""
        key = borders.tobytes()
        if key not in self._ways_to_borders:
            is_border = np.isin(self.routers, borders)
            ways = shortest_paths_to(self.local(borders), *self.incoming, is_border)
            self._ways_to_borders[key] = ways
        return self._ways_to_borders[key]
