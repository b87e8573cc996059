"""What a format that lists only links cannot hold."""

from pace6.errors import counted

from ..model import Topology


def router_losses(topology: Topology) -> list[str]:
    linked = {end for link in topology.links for end in link.ends}
    losses = []
    if isolated := len(topology.routers) - len(linked):
        losses.append(f"{counted(isolated, 'router')} without a link")
    if topology.msd:
        losses.append(f"the MSD of {counted(len(topology.msd), 'router')}")
    if topology.positions:
        losses.append(f"the position of {counted(len(topology.positions), 'router')}")
    return losses
