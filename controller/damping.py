"""Which of an agent's news the controller acts on (RFC 7471, section 5)."""

from pace6.units import format_delay

from ..proto.v1.agent_pb2 import RouterState


def damp(known: RouterState | None, report: RouterState, noise_us: int) -> RouterState | None:
    """`report`, with the known delay for each link that moved by no more than `noise_us`.

    None if nothing else has changed. Drift is measured from the known delay, so it cannot creep.
    """
    delays = (
        {(a.address, a.neighbor_address): a.delay_us for a in known.adjacencies} if known else {}
    )
    damped = RouterState()
    damped.CopyFrom(report)
    damped.ClearField("clock")
    damped.adjacencies.sort(key=lambda adjacency: adjacency.end_x_sid)
    for adjacency in damped.adjacencies:
        adjacency.measured_since_ns = 0
        before = delays.get((adjacency.address, adjacency.neighbor_address))
        if before is not None and abs(adjacency.delay_us - before) <= noise_us:
            adjacency.delay_us = before
    return None if damped == known else damped


def link_changes(known: RouterState, damped: RouterState) -> list[str]:
    """In words."""
    before, after = (
        {
            f"{a.interface} to {a.neighbor_address}": f"{format_delay(a.delay_us)}, cost {a.cost}"
            for a in state.adjacencies
        }
        for state in (known, damped)
    )
    return [
        f"{link}: {after.get(link, 'down')} (was {before.get(link, 'down')})"
        for link in before | after
        if before.get(link) != after.get(link)
    ]
