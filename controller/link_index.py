"""Which policies cross which link, so that a change finds them without weighing all. No I/O.

The index is filled in while the planner has time, and so may be out of date. It only decides which
lists are looked at first.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice

from .lsdb import LinkIds


class LinkIndex:
    def __init__(self) -> None:
        self._names: defaultdict[LinkIds, set[str]] = defaultdict(set)
        self._links: dict[str, tuple[LinkIds, ...]] = {}
        self._outdated: dict[str, None] = {}

    @property
    def is_complete(self) -> bool:
        return not self._outdated

    def crossing(self, links: Iterable[LinkIds]) -> set[str]:
        return set[str]().union(*(self._names.get(ids, ()) for ids in links))

    def outdate(self, name: str) -> None:
        self._outdated[name] = None

    def update(self, count: int, links_of: Callable[[str], Iterable[LinkIds]]) -> None:
        """So many of the outdated policies. One that is gone has no links."""
        for name in list(islice(self._outdated, count)):
            del self._outdated[name]
            for ids in self._links.pop(name, ()):
                self._names[ids].remove(name)
                if not self._names[ids]:
                    del self._names[ids]
            if links := tuple(set(links_of(name))):
                self._links[name] = links
                for ids in links:
                    self._names[ids].add(name)
