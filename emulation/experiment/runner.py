"""Take an experiment's steps in a lab, and enter what they show in a journal."""

from pace6.checks import Measured

from ..host.frr import FrrVersion
from ..host.machine import Backend
from ..lab.lab import Lab, Progress
from ..lab.verification import add_lowest_delay_paths, check_policies
from ..results import model
from ..results.describing import describe_environment
from ..results.directory import append_packets, append_samples
from ..results.journal import Journal
from .schema import Change, Experiment, Verify, Wait


def run_experiment(
    experiment: Experiment, journal: Journal, backend: Backend, frr: FrrVersion, progress: Progress
) -> None:
    def tell(stage: str, detail: str) -> None:
        journal.note_stage(stage)
        progress(stage, detail)

    results, directory = journal.results, journal.outputs.directory
    log = directory and directory.log("lab")
    with Lab(experiment, backend, results.routing, frr, progress=tell, log=log) as lab:
        kernel = lab.worker.kernel_release()
        results.backend, results.links = lab.backend, lab.link_delays()
        results.environment = describe_environment(lab.backend, lab.routing, lab.frr, kernel)
        _save(lab, journal)
        for lab.step, step in enumerate(experiment.steps, 1):
            if isinstance(step, Verify):
                _verify(lab, step, journal)
            else:
                _change(lab, step, journal)
            _save(lab, journal)


def _verify(lab: Lab, step: Verify, journal: Journal) -> None:
    directory, checks = journal.outputs.directory, []
    captures = directory.captures if directory and journal.outputs.pcap else None
    if captures:
        lab.worker.start_capture()
    for check in check_policies(lab, step):
        checks.append(check)
        journal.results.checks.append(check)
        _keep(journal, check, "pace6", check.measured)
        _keep(journal, check, "igp", check.igp and check.igp.measured)
        if captures:
            append_packets(captures, lab.worker.drain_capture())
    if captures:
        lab.worker.finish_capture()
    # Pinned lists are not pace6's choice, so they stay out of a campaign's comparison.
    if journal.results.campaign and not lab.is_pinned:
        add_lowest_delay_paths(lab, checks)
        for check in checks:
            _keep(
                journal, check, "lowest-delay", check.lowest_delay and check.lowest_delay.measured
            )


def _change(lab: Lab, step: Change | Wait, journal: Journal) -> None:
    journal.results.changes.append(change := lab.take(step))
    if directory := journal.outputs.directory:
        for policy, impact in zip(lab.policies, change.impacts, strict=True):
            names = policy.name, policy.head_end, policy.endpoint
            append_samples(directory.samples, change.step, names, "stream", impact.probes)
    for impact in change.impacts:
        impact.probes = ()  # A long run would otherwise keep millions.


def _keep(
    journal: Journal, check: model.StepCheck, path: model.Strategy, measured: Measured | None
) -> None:
    if (directory := journal.outputs.directory) and measured:
        names = check.policy, check.source, check.destination
        probes = ((None, delay_us) for delay_us in measured.probes_us)
        append_samples(directory.samples, check.step, names, path, probes)
    journal.save_if_due()


def _save(lab: Lab, journal: Journal) -> None:
    journal.save()
    if directory := journal.outputs.directory:
        directory.log("routers").write_text(lab.worker.output(), encoding="utf-8")
