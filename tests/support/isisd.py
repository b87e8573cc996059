"""Answers that FRR's isisd gave. Router N has the system ID 0000.0000.000N.

1, 2 and 3 share a LAN. 1 has two links to 4, the second with no global address, and one to 5 with
a very high metric. 4 and 5 are linked, and under FRR 10.3 they run SRv6. The host names of 4 and 5
differ only past the 14 letters that FRR shows, 2 and 6 have the same one, and 3 advertises none.

In `one-level`, 4 is overloaded, the LSP of 3 has two fragments, and 6 was behind 2 until its isisd
was killed. In `two-levels`, 1 and 4 are in both levels, 5 is in level 1 and the others in level 2.
IPv6 has a topology of its own there, in which 5 is overloaded and which lacks the second link.
"""

import re
from pathlib import Path

RELEASES = ["8.4", "10.3"]
DATABASE, HOSTNAMES = "show isis database detail", "show isis hostname"


def recorded(release, network="one-level"):
    """By the router's number and the command."""
    text = (Path(__file__).parents[1] / f"srv6/isisd/{release}-{network}.txt").read_text()
    _, *parts = re.split(r"^r(\d)# (.*)\n", text, flags=re.MULTILINE)
    return {(int(parts[n]), parts[n + 1]): parts[n + 2] for n in range(0, len(parts), 3)}


def system_id(router):
    return f"0000.0000.000{router}"
