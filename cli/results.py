"""A run's results as tables."""

from collections.abc import Sequence
from itertools import groupby

from pace6.policy import switch_text
from pace6.units import format_delay

from ..emulation.lab.verification import PROBES
from ..emulation.results.model import (
    Impact,
    ProtectionResult,
    Results,
    Score,
    StepChange,
    StepCheck,
)
from .output import PATH_LEGEND, milliseconds, path_text, print_table

_HEADER = ("policy", "bound", "IGP delay", "segments", "cost", "predicted", "measured", "verdict")
_LEGEND = f"""\
Delays are one-way, in ms. IGP delay and measured are the slowest of {PROBES} probes.
A bound is met when every probe arrives and none takes longer than the bound.
{PATH_LEGEND}"""
_STRATEGIES = {"pace6": "pace6", "igp": "IGP", "lowest-delay": "lowest delay"}


def print_results(results: Results) -> None:
    entries = sorted([*results.checks, *results.changes], key=lambda entry: entry.step)
    for _, (first, *rest) in groupby(entries, key=lambda entry: entry.step):
        print()
        if isinstance(first, StepChange):
            _print_change(first)
        else:
            _print_checks([first, *(check for check in rest if isinstance(check, StepCheck))])
    if len(results.changes) > 1:
        print()
        _print_outages(results)
    if results.comparison:
        print()
        _print_comparison(results.comparison)
    print(f"\n{_LEGEND}")
    if errors_us := [abs(link.measured_us - link.configured_us) for link in results.links]:
        error = format_delay(max(errors_us))
        print(f"Every link was measured within {error} of its configured delay.")


def _print_checks(checks: Sequence[StepCheck]) -> None:
    print_table(_HEADER, [_row(check) for check in checks], _HEADER[1:-1])
    print()
    details = []
    for check in checks:
        details.append((f"{check.policy}:", _detail(check)))
        if check.protection:
            details.append(("", _protection(check.source, check.protection)))
    print_table(details[0], details[1:], ())


def _print_change(change: StepChange) -> None:
    is_hit = any(impact.out_of_bound_us for impact in change.impacts)
    print(f"Step {change.step}, {change.description}:{'' if is_hit else ' no probe late or lost'}")
    for impact in change.impacts:
        if impact.out_of_bound_us or impact.switches:
            print(f"  {impact.policy}{' (protected)' * impact.protected}: {_harm(impact)}")
        for switch in impact.switches:
            after = f"{(switch.time_us - change.time_us) / 1000:,.0f} ms"
            print(f"    switched after {after} {switch_text(switch.to_standby, switch.cause)}")


def _print_outages(results: Results) -> None:
    header = ("policy", "times out of bound", "unrecovered", "total ms", "longest ms", "in")
    changes = {change.step: change.description for change in results.changes}
    rows = [
        (
            own.policy,
            *map(str, (own.changes, own.unrecovered)),
            *(f"{us / 1000:,.0f}" for us in (own.total_us, own.longest_us)),
            changes.get(own.longest_step or 0, "-"),
        )
        for own in results.outages
    ]
    print_table(header, rows, header[1:-1])


def _print_comparison(scores: Sequence[Score]) -> None:
    header = ("path", "bounds met", "total cost")
    rows = [(_STRATEGIES[s.strategy], f"{s.met} of {s.checks}", str(s.total_cost)) for s in scores]
    print_table(header, rows, header[1:])


def _harm(impact: Impact) -> str:
    duration = f"{impact.out_of_bound_us / 1000:,.0f} ms"
    extent = f"for {duration}" if impact.recovered else f"for {duration} and at the end"
    return f"out of bound {extent}; {impact.lost} of {impact.sent} probes lost"


def _protection(source: str, protection: ProtectionResult) -> str:
    state = ": ".join(filter(None, (protection.state, protection.detail)))
    if not (idle := protection.idle):
        return state
    role = "first list" if protection.standby_is_active else "standby"
    segments = ((s.type == "node", s.target) for s in idle.segments)
    return f"{role} {path_text(source, segments)} ({state})"


def _row(check: StepCheck) -> tuple[str, ...]:
    igp = check.igp and check.igp.measured
    note = "" if check.expected == "met" else f" (expected {check.expected})"
    return (
        check.policy,
        milliseconds(check.max_delay_us),
        milliseconds(igp and igp.max_us),
        str(len(check.segments) or "-"),
        str(check.cost or "-"),
        milliseconds(check.predicted_delay_us),
        milliseconds(check.measured and check.measured.max_us),
        f"{check.verdict}{note}",
    )


def _detail(check: StepCheck) -> str:
    if measured := check.measured:
        lost = measured.sent - measured.received
        loss = f"{lost} of {measured.sent} lost" if lost else "none lost"
        segments = ((s.type == "node", s.target) for s in check.segments)
        return (
            f"{path_text(check.source, segments)} ({'; '.join(filter(None, (loss, check.detail)))})"
        )
    ends = f"from {check.source} to {check.destination}"
    if check.lowest_delay_us is None:
        return f"there is no route {ends}"
    return f"the lowest delay that can be had {ends} is {format_delay(check.lowest_delay_us)}"
