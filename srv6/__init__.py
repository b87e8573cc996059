"""All that runs on a router: the SID plan, netlink, the IGP reader, STAMP and the agent."""

__all__: list[str] = []
