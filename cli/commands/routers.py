"""`pace6 routers`: the routers and links that a running controller knows."""

from typing import Any

from ..connecting import Address, CredentialsFile, connect, plain, print_json
from ..options import Json
from ..output import milliseconds, note, print_table

_HEADER = (
    "router",
    "agent",
    "interface",
    "neighbor",
    "area",
    "cost",
    "delay ms",
    "jitter ms",
    "loss",
    "age s",
    "source",
)


def routers(
    address: Address = None, credentials: CredentialsFile = None, as_json: Json = False
) -> None:
    """List the routers of a running controller, and their measured links."""
    with connect(address, credentials) as client:
        statuses = client.routers()
    if as_json:
        print_json("routers", statuses)
        return
    if not statuses:
        note("No agent has attached.")
        return
    rows = []
    for router in statuses:
        agent = "none" if router.has_no_agent else "stale" if router.stale else "attached"
        own = (router.name, agent + ",drained" * (router.drained or router.drained_by_operator))
        rows += [(*own, *_link_cells(plain(link))) for link in router.links] or [(*own, *"-" * 9)]
    print_table(_HEADER, rows, _HEADER[4:-1])
    if doubt := statuses[0].doubt:
        print(f"Only what the forwarding tables confirm is promised, since {doubt}.")
    for router in statuses:
        if router.has_no_agent and router.end_sid:
            print(f"{router.name}: it can be a waypoint, by the End SID {router.end_sid}")
        if router.drained_by_operator:
            print(f"{router.name}: policies keep off it until `pace6 router undrain`")
        for problem in router.problems:
            print(f"{router.name}: {problem}")


def _link_cells(link: dict[str, Any]) -> tuple[str, ...]:
    is_full = link["typical_us"] is not None
    return (
        link["interface"] or "-",
        link["neighbor"] or "(no report)",
        f"L{link['level']}" if link["level"] else str(link["area"]),
        str(link["cost"]),
        milliseconds(link["delay_us"]),
        milliseconds(link["delay_us"] - link["least_us"] if is_full else None),
        f"{link['loss_percent']:.1f}%" if is_full else "-",
        "-" if link["age_us"] is None else f"{link['age_us'] / 1e6:.1f}",
        link["delay_source"] or "-",
    )
