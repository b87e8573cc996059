"""The results of a run while it goes on, written as they come so that a stop loses nothing."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ...topologies import Topology
from ...topologies.writing import write_file
from ..lab.addressing import Routing
from ..report.page import write_run_report
from . import describing
from .directory import RunDirectory, junit_xml
from .model import Results

_SAVE_SECONDS = 1


@dataclass(frozen=True)
class Outputs:
    directory: RunDirectory | None = None
    report: Path | None = None
    junit: bool = False
    pcap: bool = False


def new_results(
    file: Path,
    topology: Topology,
    routing: Routing,
    campaign: int | None = None,
    seed: int | None = None,
) -> Results:
    return Results(
        # A file's name need not be text.
        file=file.name.encode(errors="replace").decode(),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        campaign=campaign,
        seed=seed,
        routing=routing.canonical,
        network=describing.network(topology),
    )


class Journal:
    """The end of its `with` block, however that comes, sets the status and writes the outputs."""

    def __init__(self, results: Results, outputs: Outputs) -> None:
        self.results = results
        self.outputs = outputs
        self._started = self._saved = time.monotonic()
        self._stage = ""

    def __enter__(self) -> Self:
        if self.outputs.directory:
            self.outputs.directory.create()
        self.save()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        results, directory = self.results, self.outputs.directory
        if isinstance(error, Exception):
            results.status, results.error = "failed", str(error).encode(errors="replace").decode()
        else:
            results.status = "interrupted" if error else "complete"
        self.save()
        if directory and self.outputs.junit:
            write_file(directory.junit, junit_xml(results))
        if directory:
            write_run_report(results, directory.report)
        # A run that never began must not replace an earlier run's page.
        if self.outputs.report and results.checks + results.changes:
            write_run_report(results, self.outputs.report)

    def note_stage(self, stage: str) -> None:
        if self.outputs.directory and stage != self._stage:
            self._stage = stage
            with self.outputs.directory.log("progress").open("a", encoding="utf-8") as log:
                log.write(f"{time.monotonic() - self._started:6.1f} s  {stage}\n")

    def save_if_due(self) -> None:
        """For after each check: a file of thousands takes longer to write than one to probe."""
        if time.monotonic() - self._saved >= _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        self.results.seconds = round(time.monotonic() - self._started, 1)
        self.results.comparison = describing.comparison(self.results.checks)
        if self.outputs.directory:
            write_file(self.outputs.directory.results, f"{self.results.to_json()}\n".encode())
        self._saved = time.monotonic()
