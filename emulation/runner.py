"""Follow an experiment's steps in a lab."""

from dataclasses import dataclass

from ..topologies import Topology
from ..topologies.values import format_delay
from .checks import Check, Verdict
from .experiment import Experiment, SetDelay, SetLinkUp, Verify
from .lab import Lab, LinkDelay
from .machine.host import Backend


@dataclass(frozen=True)
class Verification:
    step: int
    """The `verify` step's position among the steps, from 1."""
    changes: tuple[str, ...]
    """What was done since the last verification."""
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Results:
    backend: Backend
    link_delays: tuple[LinkDelay, ...]
    """As measured before the first step."""
    verifications: tuple[Verification, ...]

    @property
    def all_met(self) -> bool:
        checks = (check for verification in self.verifications for check in verification.checks)
        return all(check.verdict is Verdict.MET for check in checks)


def follow_steps(lab: Lab, experiment: Experiment) -> Results:
    link_delays = tuple(lab.link_delays())
    decisions = lab.deploy()
    verifications = []
    changes: list[str] = []
    for position, step in enumerate(experiment.steps, 1):
        if isinstance(step, Verify):
            checks = tuple(lab.verify(decisions))
            verifications.append(Verification(position, tuple(changes), checks))
            changes.clear()
            continue
        changes.append(_describe(step, experiment.topology))
        _apply(step, lab)
        lab.settle(f"Step {position}: {changes[-1]}")
        if isinstance(step, SetLinkUp) or step.reroute:
            decisions = lab.deploy()
    return Results(lab.backend, link_delays, tuple(verifications))


def _apply(step: SetDelay | SetLinkUp, lab: Lab) -> None:
    for link in step.links:
        if isinstance(step, SetDelay):
            lab.set_delay(link, (step.delay_us, step.delay_us))
        else:
            lab.set_link_up(link, step.up)


def _describe(step: SetDelay | SetLinkUp, topology: Topology) -> str:
    link = "–".join(topology.links[step.links[0]].ends)
    if isinstance(step, SetLinkUp):
        return f"{link} {'up' if step.up else 'down'}"
    unseen = "" if step.reroute else ", with no rerouting"
    return f"{link} set to {format_delay(step.delay_us)}{unseen}"
