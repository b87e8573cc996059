"""The measured delays, written into FRR's `link-params` so that IS-IS advertises them (RFC 8570).

Each change floods an LSP through the network, so changes are damped as sections 5 to 7 ask.
"""

from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from .link_state import ISIS, LocalState
from .vty import vty

_LEAST_CHANGE, _LEAST_CHANGE_US = 0.1, 100
# The least time between two changes of one interface. Bad news goes sooner.
_RISE_SECONDS, _FALL_SECONDS = 5, 30
# Twice what isisd waits, by default, before it makes its LSP anew.
_ADVERTISED_SECONDS = 60
_MOST_DELAY_US = 2**24 - 1


class Delays(NamedTuple):
    least_us: int
    typical_us: int
    high_us: int


class _Published(NamedTuple):
    delays: Delays | None
    """None once they have been withdrawn."""
    time: float


class DelayPublisher:
    """FRR is written to on a thread, so that a daemon that hangs holds up no route."""

    def __init__(self, config: AgentConfig) -> None:
        self._isis_socket = config.isis_socket if config.publish_delays else None
        self.published: dict[str, _Published] = {}
        """By interface."""
        self._writer = ThreadPoolExecutor(1, "pace6-publisher")
        self._writing: tuple[Future[None], dict[str, _Published]] | None = None
        self._retry_at = float("-inf")
        self._failure = ""
        self._unadvertised = set[str]()

    def update(
        self, state: LocalState, adjacencies: Iterable[pb.Adjacency], now: float
    ) -> list[pb.Problem]:
        """Publish what is due. Returns what keeps the delays from being advertised."""
        if not self._isis_socket:
            return []
        if state.protocol != ISIS:
            detail = "`publish_delays` has no effect, since the IGP is not IS-IS"
            return [pb.Problem(kind="frr", detail=detail, cure="remove it from the agent's file")]
        if self._writing and self._writing[0].done():
            (written, changes), self._writing = self._writing, None
            self._failure = str(written.exception() or "")
            if self._failure:
                self._retry_at = now + _RISE_SECONDS
            else:
                self.published |= changes
        is_free = not self._writing and now >= self._retry_at
        if is_free and (changes := self._changes(state, _by_interface(adjacencies), now)):
            self._writing = self._writer.submit(_write, self._isis_socket.parent, changes), changes
        return self._problems()

    def _changes(
        self, state: LocalState, measured: Mapping[str, Delays], now: float
    ) -> dict[str, _Published]:
        absent = {link.interface for link in state.links if link.advertised_delay_us is None}
        self._unadvertised &= absent
        changes: dict[str, _Published] = {}
        # A delay that the operator gave an interface stays, until that is measured.
        for name in measured.keys() | self.published.keys():
            delays, last = measured.get(name), self.published.get(name)
            if last and last.delays and name in absent and now >= last.time + _ADVERTISED_SECONDS:
                # It is written again, in case zebra has only been restarted.
                self._unadvertised.add(name)
            elif last and not _is_due(last.delays, delays, now - last.time):
                continue
            changes[name] = _Published(delays, now)
        return changes

    def _problems(self) -> list[pb.Problem]:
        if self._failure:
            detail = f"the delays cannot be published: {' '.join(self._failure.split())[:300]}"
            return [pb.Problem(kind="frr", detail=detail, cure="check that FRR's daemons run")]
        if self._unadvertised:
            detail = f"IS-IS does not advertise the delay published for {min(self._unadvertised)}"
            cure = "give `router isis` both `mpls-te on` and an `mpls-te router-address` in FRR"
            return [pb.Problem(kind="frr", detail=detail, cure=cure)]
        return []


def _write(directory: Path, changes: Mapping[str, _Published]) -> None:
    # From FRR 10 on, zebra is configured through mgmtd.
    daemon = "mgmtd" if (directory / "mgmtd.vty").exists() else "zebra"
    with vty(daemon, directory / f"{daemon}.vty") as ask:
        ask("enable")
        for name, (delays, _) in sorted(changes.items()):
            setting = "delay {1} min {0} max {2}".format(*delays) if delays else "no delay"
            for command in ("configure terminal", f"interface {name}", "link-params", setting):
                ask(command)
            ask("end")


def _by_interface(adjacencies: Iterable[pb.Adjacency]) -> dict[str, Delays]:
    """A LAN has one delay in IS-IS, so its figures must hold for each neighbour."""
    found: dict[str, Delays] = {}
    for link in adjacencies:
        figures = sorted((link.delay_us, link.typical_us, link.high_us))
        own = Delays(*(min(max(figure, 1), _MOST_DELAY_US) for figure in figures))
        other = found.get(link.interface, own)
        found[link.interface] = Delays(min(own[0], other[0]), *map(max, own[1:], other[1:]))
    return found


def _is_due(old: Delays | None, new: Delays | None, seconds: float) -> bool:
    if not (old and new):
        return old != new and seconds >= _RISE_SECONDS
    steps = [
        after - before
        for before, after in zip(old, new, strict=True)
        if abs(after - before) > max(_LEAST_CHANGE * before, _LEAST_CHANGE_US)
    ]
    return bool(steps) and seconds >= (_RISE_SECONDS if max(steps) > 0 else _FALL_SECONDS)
