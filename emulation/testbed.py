"""A running lab in a test's hands. The `pace6_lab` fixture gives one."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from subprocess import CompletedProcess
from typing import TypeVar

from pace6.errors import InputError, quoted
from pace6.source import Source
from pace6.yaml_document import Document

from .experiment.runner import Runner
from .experiment.schema import StepEntry, Verify, read_experiment, read_step
from .host.machine import Backend
from .lab import addressing
from .lab.conditions import Conditions
from .lab.lab import Lab
from .results.journal import Journal, Outputs, new_results
from .results.model import Check, Impact

__all__ = ["Testbed"]

_Option = TypeVar("_Option", bound=StrEnum)


class Testbed:
    """The file's network with its policies deployed. The test takes the place of its steps."""

    __test__ = False  # For pytest, which would collect a class of this name.

    def __init__(self, file: Path, lab: Lab) -> None:
        self._lab = lab
        self._file = file
        self._runner: Runner | None = None

    def verify(self) -> dict[str, Check]:
        """Probe every policy, and give the checks by the policies' names."""
        self._running().take(Verify())
        return {check.policy: check for check in self._journal.results.checks}

    def change(self, step: str) -> dict[str, Impact]:
        """Take one step, written as in a file: `link_down: [A, B]`. Gives what each policy saw."""
        document = Document(Source(Path("the step"), step))
        entry = document.validate(StepEntry)
        with document.at():
            change = read_step(entry, self._lab.topology)
            if isinstance(change, Verify):
                raise InputError("this is no change: call verify()")
        self._running().take(change)
        return {impact.policy: impact for impact in self._journal.results.changes[-1].impacts}

    def address(self, policy: str) -> str:
        """On the host behind the policy's endpoint. The head-end steers it into the policy."""
        if policy not in self._lab.addresses:
            raise InputError(f"there is no policy {quoted(policy)}")
        return self._lab.addresses[policy]

    def execute(self, router: str, *command: str, host: bool = False) -> CompletedProcess[str]:
        """Run a program on a router, or on the host behind it. `stdout` holds both outputs."""
        topology = self._lab.topology
        number = topology.index(router)
        if host and topology.routers[number] not in self._lab.routers_with_hosts:
            raise InputError(f"{quoted(router)} has no host, as no policy starts or ends there")
        self._running()
        node = addressing.host_node(number) if host else addressing.router_node(number)
        status, output = self._lab.connection.call("execute", node=node, command=command)
        return CompletedProcess(command, status, output)

    def reset(self) -> None:
        """Undo every change. The fixture does this after each test."""
        self._runner = None
        if self._lab.conditions != (start := Conditions.at_start(self._lab.topology)):
            self._lab.change(start)
            self._lab.settle()

    def _running(self) -> Runner:
        if self._runner is None:
            results = new_results(self._file, self._lab.topology, self._lab.routing)
            self._journal = Journal(results, Outputs())
            self._runner = Runner(self._lab, self._journal)
        return self._runner


@contextmanager
def boot(file: Path, backend: str, routing: str) -> Iterator[Testbed]:
    where, routes = _option(Backend, backend), _option(addressing.Routing, routing)
    experiment = read_experiment(file)
    if not experiment.policies:
        raise InputError(f"{file} has no policies")
    with Lab(experiment.topology, experiment.policies, where, routing=routes) as lab:
        yield Testbed(file, lab)


def _option(kind: type[_Option], text: str) -> _Option:
    if text not in list(kind):
        raise InputError(f"{kind.__name__.lower()} must be one of {', '.join(kind)}, not {text!r}")
    return kind(text)
