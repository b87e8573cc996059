"""Take an experiment's steps in a lab, and enter what they show in a journal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pace6.checks import Measured
from pace6.policy import Policy
from pace6.units import MAX_MSD

from ...controller.paths import PathEngine
from ..host.machine import Backend
from ..lab.addressing import Packet
from ..lab.lab import Check, Lab, Progress
from ..results import describing, model
from ..results.describing import describe_environment
from ..results.directory import append_packets, append_samples
from ..results.journal import Journal
from .schema import Change, Experiment, Step, Verify, Wait
from .trace import Trace

# A stream runs this long before a change, to warm its path up, and after the last routes.
_MARGIN_US = 300_000
_DRIFT_US = 50


def run_experiment(
    experiment: Experiment, journal: Journal, backend: Backend, progress: Progress
) -> None:
    def tell(stage: str, detail: str) -> None:
        journal.note_stage(stage)
        progress(stage, detail)

    directory, routing = journal.outputs.directory, journal.results.routing
    log = directory and directory.log("lab")
    with Lab(
        experiment.topology, experiment.policies, backend, tell, routing=routing, log=log
    ) as lab:
        runner = Runner(lab, journal)
        for step in experiment.steps:
            runner.take(step)


class Runner:
    """Between steps the controller is paused, so that a check probes the list that it names."""

    def __init__(self, lab: Lab, journal: Journal) -> None:
        self._lab, self._journal = lab, journal
        self._results, self._directory = journal.results, journal.outputs.directory
        self._position = 0
        self._rerouting = True
        self._origin_us = lab.now_us()
        kernel = lab.connection.call("kernel_release")
        self._results.backend = lab.backend
        self._results.environment = describe_environment(lab.backend, lab.routing, kernel)
        self._results.links = [model.LinkDelay(**link._asdict()) for link in lab.link_delays()]
        self._save()
        self._decide()

    def take(self, step: Step) -> None:
        self._position += 1
        if isinstance(step, Verify):
            self._verify(step)
        else:
            self._watch(step)
        self._save()

    def _save(self) -> None:
        self._journal.save()
        if self._directory:
            output = self._lab.connection.call("output")
            self._directory.log("routers").write_text(output, encoding="utf-8")

    def _decide(self) -> None:
        self._decisions = self._lab.deploy()
        self._lab.controller.pause()
        self._known = state = self._lab.controller.link_state()
        self._engine = PathEngine(state.topology, locator_areas=state.locator_areas)

    def _verify(self, step: Verify) -> None:
        records, measurements = [], []
        with self._capturing():
            for check in self._lab.checks(self._decisions):
                policy = check.decision.policy
                records.append(self._record(check, step))
                measurements.append(check.measured)
                self._results.checks.append(records[-1])
                self._keep(policy, "pace6", check.measured)
                self._keep(policy, "igp", check.igp_measured)
                self._keep_packets()
        # With rerouting off, deploying the fastest lists would undo what the steps set out to show.
        if self._results.campaign and self._rerouting:
            self._probe_fastest(records, measurements)

    def _record(self, check: Check, step: Verify) -> model.Check:
        decision, engine = check.decision, self._engine
        policy, bound_us = decision.policy, decision.policy.max_delay_us
        msd = min(self._known.routers[policy.head_end].msd, MAX_MSD)
        choice = describing.choice(
            (policy.head_end, policy.endpoint),
            bound_us,
            describing.route(engine, decision.path, check.measured, bound_us),
            describing.route(engine, decision.igp_path, check.igp_measured, bound_us),
            engine.solve(policy.head_end, max_segments=msd, count_sids=True).front(policy.endpoint),
        )
        return model.Check(
            **dict(choice),
            policy=policy.name,
            step=self._position,
            time_us=self._lab.now_us() - self._origin_us,
            expected=step.expected(policy.name),
            sids=list(decision.sids),
            lowest_delay_us=decision.lowest_delay_us,
        )

    def _probe_fastest(
        self, records: list[model.Check], measurements: list[Measured | None]
    ) -> None:
        lab = self._lab
        decisions = lab.controller.deploy(
            [
                replace(d.policy, max_delay_us=(d.lowest_delay_us or 0) + _DRIFT_US)
                for d in self._decisions
            ]
        )
        lab.controller.pause()
        for number, (record, decision) in enumerate(zip(records, decisions, strict=True), 1):
            lab.progress("Probing the lowest-delay paths", f"policy {number} of {len(records)}")
            is_same_list = list(decision.sids) == record.sids
            if measured := measurements[number - 1] if is_same_list else lab.probe(decision):
                bound_us = record.max_delay_us or 0
                record.lowest_delay = describing.route(
                    self._engine, decision.path, measured, bound_us
                )
                self._keep(decision.policy, "lowest-delay", measured)
        self._decide()

    def _watch(self, step: Change | Wait) -> None:
        """Stream probes through the step, while the controller reacts by itself."""
        lab, stage = self._lab, f"Step {self._position}: {step.description}"
        lab.progress(stage, "")
        if isinstance(step, Change):
            self._rerouting = step.reroute
        if self._rerouting:
            lab.deploy()
        lab.start_stream()
        lab.wait(_MARGIN_US)
        if isinstance(step, Change):
            began_us = lab.change(step.apply(lab.conditions))
            lab.settle(stage)
        else:
            began_us = lab.now_us()
            lab.wait(step.duration_us)
        if self._rerouting:
            self._decide()
        lab.wait(_MARGIN_US)
        time_us, live = began_us - self._origin_us, lab.conditions.live
        traces = zip(lab.policies, lab.finish_stream(), strict=True)
        change = model.Change(
            step=self._position,
            description=step.description,
            time_us=time_us,
            down_links=[link for link in range(len(lab.topology.links)) if link not in live],
            impacts=[
                self._impact(p, trace.shifted(self._origin_us), time_us) for p, trace in traces
            ],
        )
        self._results.changes.append(change)

    def _impact(self, policy: Policy, trace: Trace, change_us: int) -> model.Impact:
        if self._directory:
            append_samples(self._directory.samples, self._position, policy, "stream", trace.points)
        # Probes that were on their way when the change came count too.
        counted = trace.since(change_us - min(policy.max_delay_us, _MARGIN_US // 2))
        return model.Impact(
            policy=policy.name,
            sent=len(counted.points),
            lost=counted.lost,
            out_of_bound_us=counted.out_of_bound_us(policy.max_delay_us),
            interval_us=trace.interval_us,
            recovered=trace.ends_within(policy.max_delay_us),
            trace=trace.outline(),
        )

    def _keep(self, policy: Policy, path: model.Strategy, measured: Measured | None) -> None:
        if self._directory and measured:
            probes = ((None, delay_us) for delay_us in measured.probes_us)
            append_samples(self._directory.samples, self._position, policy, path, probes)
        self._journal.save_if_due()

    @contextmanager
    def _capturing(self) -> Iterator[None]:
        if self._journal.outputs.pcap:
            self._lab.connection.call("start_capture")
        yield
        if self._journal.outputs.pcap:
            self._lab.connection.call("finish_capture")

    def _keep_packets(self) -> None:
        if self._directory and self._journal.outputs.pcap:
            packets = self._lab.connection.call("drain_capture")
            append_packets(self._directory.captures, (Packet(*fields) for fields in packets))
