"""Where the kernel really forwards the SR domain's addresses."""

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig


class ForwardingReporter:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config

    def update(self, whole: bool) -> pb.ForwardingTable | None:
        """The whole table, or what has changed since the last call. None if nothing has."""
        return None
