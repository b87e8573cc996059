"""The head-end's probes along segment lists, as the controller asks for them."""

import queue
from collections.abc import Callable, Sequence

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from .path_probes import MAX_PROBES, MAX_TIMEOUT_MS, probe_list

MAX_WAITING_PROBES = 100
FEATURES: tuple[str, ...] = ()


class ListProber:
    """`accept` is for the agent's own thread, and `run` needs another."""

    def __init__(
        self,
        config: AgentConfig,
        checked_sids: Callable[[Sequence[str]], tuple[str, ...]],
        send: Callable[[pb.AgentMessage], None],
    ) -> None:
        self._config, self._checked_sids, self._send = config, checked_sids, send
        self._probes: queue.Queue[pb.Probe] = queue.Queue(MAX_WAITING_PROBES)

    def accept(self, probe: pb.Probe) -> None:
        try:
            if not (probe.sids and 1 <= probe.count <= MAX_PROBES):
                raise ValueError(f"a request has some SIDs, and 1 to {MAX_PROBES} probes")
            self._checked_sids(probe.sids)
            if not self._config.is_in_domain(probe.target):
                raise ValueError(f"{probe.target} is outside the SR domain")
            self._probes.put_nowait(probe)
        except (ValueError, queue.Full) as error:
            self._answer(probe, error=str(error) or "too many probes are waiting")

    def run(self) -> None:
        """One request at a time, which keeps the router below 1,000 probes a second."""
        while probe := self._probes.get():
            timeout_seconds = min(probe.timeout_ms, MAX_TIMEOUT_MS) / 1000
            source, sids = self._config.locator.address, tuple(probe.sids)
            try:
                samples = probe_list(source, sids, probe.target, probe.count, timeout_seconds)
                self._answer(probe, samples=samples)
            except (OSError, ValueError) as error:
                self._answer(probe, error=str(error))

    def _answer(
        self, probe: pb.Probe, samples: list[pb.ProbeSample] | None = None, error: str = ""
    ) -> None:
        result = pb.ProbeResult(request_id=probe.request_id, samples=samples, error=error)
        self._send(pb.AgentMessage(probe_result=result))
