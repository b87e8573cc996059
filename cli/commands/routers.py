"""`pace6 routers`: the routers and links that a running controller knows."""

from ..connecting import Address, CredentialsFile, connect, print_json
from ..options import Json
from ..output import milliseconds, note, print_table


def routers(
    address: Address = None, credentials: CredentialsFile = None, as_json: Json = False
) -> None:
    """List the routers of a running controller, and their measured links."""
    with connect(address, credentials) as client:
        statuses = client.routers()
    if as_json:
        print_json("routers", statuses)
        return
    rows = []
    for router in statuses:
        own = (router.name, "stale" if router.stale else "attached")
        rows += [
            (
                *own,
                k.interface,
                k.neighbor or "(no report)",
                str(k.area),
                str(k.cost),
                milliseconds(k.delay_us),
            )
            for k in router.links
        ] or [(*own, *"-----")]
    header = ("router", "agent", "interface", "neighbor", "area", "cost", "delay ms")
    if rows:
        print_table(header, rows, header[4:])
    else:
        note("No agent has attached.")
