"""The settings of a router that would harm policies, and their cures."""

from collections.abc import Collection

from ..proto.v1 import agent_pb2 as pb
from .config import AgentConfig


class SetUpCheck:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config

    def problems(self, interfaces: Collection[str]) -> list[pb.Problem]:
        """`interfaces` are those that lead to other routers."""
        return []

    def ipv4_address(self) -> str:
        return ""
