"""A run's results, as a table and as JSON."""

from typing import Any

from ..emulation.checks import Check, Measured
from ..emulation.lab import PROBES
from ..emulation.runner import Results
from ..topologies.values import format_delay
from .output import PATH_LEGEND, milliseconds, path_text, print_table, segments_json

FORMAT_VERSION = 1

_HEADER = ("policy", "bound", "IGP delay", "segments", "cost", "predicted", "measured", "verdict")
_LEGEND = f"""\
Delays are one-way, in ms. IGP delay and measured are the slowest of {PROBES} probes.
A bound is met when every probe arrives and none takes longer than the bound.
{PATH_LEGEND}"""


def print_results(results: Results) -> None:
    for verification in results.verifications:
        print()
        if verification.changes:
            print(f"After {'; '.join(verification.changes)}:")
        print_table(_HEADER, [_row(check) for check in verification.checks], _HEADER[1:-1])
        print()
        details = [(f"{c.decision.policy.name}:", _detail(c)) for c in verification.checks]
        print_table(details[0], details[1:], ())
    print(f"\n{_LEGEND}")
    error_us = max(abs(link.measured_us - link.configured_us) for link in results.link_delays)
    print(f"Every link was measured within {format_delay(error_us)} of its configured delay.")


def results_json(results: Results) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "backend": results.backend,
        "checks": [
            {**_check_json(check), "step": verification.step}
            for verification in results.verifications
            for check in verification.checks
        ],
        "links": [
            {"from": source, "to": target, "configured_us": configured, "measured_us": measured}
            for source, target, configured, measured in results.link_delays
        ],
    }


def _row(check: Check) -> tuple[str, ...]:
    policy, path = check.decision.policy, check.decision.path
    return (
        policy.name,
        milliseconds(policy.max_delay_us),
        milliseconds(check.igp_measured and check.igp_measured.max_us),
        str(len(path.segments)) if path else "-",
        str(path.cost) if path else "-",
        milliseconds(path and path.delay_us),
        milliseconds(check.measured and check.measured.max_us),
        check.verdict,
    )


def _detail(check: Check) -> str:
    decision, measured = check.decision, check.measured
    if decision.path and measured:
        lost = measured.sent - measured.received
        loss = f"{lost} of {measured.sent} lost" if lost else "none lost"
        return f"{path_text(decision.path)} ({loss})"
    ends = f"from {decision.policy.head_end} to {decision.policy.endpoint}"
    if decision.lowest_delay_us is None:
        return f"there is no route {ends}"
    return f"the lowest delay that can be had {ends} is {format_delay(decision.lowest_delay_us)}"


def _check_json(check: Check) -> dict[str, Any]:
    decision = check.decision
    policy, path, igp = decision.policy, decision.path, decision.igp_path
    return {
        "policy": policy.name,
        "source": policy.head_end,
        "destination": policy.endpoint,
        "max_delay_us": policy.max_delay_us,
        "predicted_delay_us": path and path.delay_us,
        "cost": path and path.cost,
        "segments": segments_json(path) if path else [],
        "sids": decision.sids,
        "verdict": check.verdict,
        "measured": _measured_json(check.measured),
        "lowest_delay_us": decision.lowest_delay_us,
        "igp": igp
        and {
            "predicted_delay_us": igp.delay_us,
            "cost": igp.cost,
            "measured": _measured_json(check.igp_measured),
        },
    }


def _measured_json(measured: Measured | None) -> dict[str, int | None] | None:
    return measured and {
        "min_us": measured.min_us,
        "median_us": measured.median_us,
        "max_us": measured.max_us,
        "sent": measured.sent,
        "received": measured.received,
    }
