"""Threads that run one kernel together, and wait for each other inside it.

A search meets some thirty times in a few milliseconds, and waking a thread would take longer than
the work between two meetings. So members spin, and give up their core if another thread wants it.
"""

from typing import NamedTuple

from .machine import atomic_add, let_others_run
from .runtime.arrays import Ints
from .runtime.jit import inlined

# Places on the board. After them comes one for each member.
_ARRIVALS, GIVEN_UP, FIRST_MEMBER = range(3)


class Member(NamedTuple):
    rank: int
    team_size: int
    board: Ints
    """Shared, and zero at first."""


@inlined
def meet(member: Member, can_go_on: bool) -> bool:
    """Wait for all the others. False, at once, if any has given up."""
    if not can_go_on:
        atomic_add(member.board, GIVEN_UP, 1)
        return False
    arrival = atomic_add(member.board, _ARRIVALS, 1)
    everyone = arrival - arrival % member.team_size + member.team_size
    while atomic_add(member.board, _ARRIVALS, 0) < everyone:
        if atomic_add(member.board, GIVEN_UP, 0):
            return False
        let_others_run()
    return True


@inlined
def share(member: Member, count: int) -> range:
    """This member's part of `range(count)`."""
    size = member.team_size
    return range(count * member.rank // size, count * (member.rank + 1) // size)
