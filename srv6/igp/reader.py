"""Which of the IGPs that an agent may read is the one that runs."""

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from .isis import IsisReader
from .link_state import LocalState, LocatorNotAdvertised
from .ospf import OspfReader
from .static import StaticReader


class IgpReader:
    """Asks anew each time, so a daemon may start after the agent, or take over from another."""

    def __init__(self, config: AgentConfig) -> None:
        # OSPF comes first, since zebra prefers its routes to those of IS-IS.
        readers = (
            config.ospf_socket and OspfReader(config.ospf_socket, config.sid_interface),
            config.isis_socket and IsisReader(config.isis_socket, config),
        )
        self._readers = [reader for reader in readers if reader] or [StaticReader(config)]
        self._current = self._readers[0]

    def read(self) -> LocalState:
        """From the first that advertises the locator and has a neighbour. Raises OSError."""
        alone, errors = None, list[OSError]()
        for reader in self._readers:
            try:
                state = reader.read()
            except OSError as error:
                # Another IGP's graph is not the one that packets follow, if this one runs too.
                if not isinstance(error, ConnectionRefusedError | LocatorNotAdvertised):
                    raise
                errors.append(error)
                continue
            if state.links:
                self._current = reader
                return state
            alone = alone or (reader, state)
        if not alone:
            running = (error for error in errors if isinstance(error, LocatorNotAdvertised))
            raise next(running, OSError(", and ".join(map(str, errors))))
        self._current, state = alone
        return state

    def read_database(self, areas: frozenset[int]) -> pb.IgpDatabase:
        """Of the IGP that the last `read` found."""
        return self._current.read_database(areas)
