"""A run directory: its results, every probe as CSV, captured packets, and JUnit XML."""

import csv
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

from pydantic import ValidationError

from pace6.errors import InputError
from pace6.source import read_source
from pace6.units import as_cell, format_delay

from ..lab import addressing
from ..lab.addressing import Packet
from . import pcap
from .model import FORMAT_VERSION, Results, StepCheck, Strategy


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    @property
    def results(self) -> Path:
        return self.path / "results.json"

    @property
    def samples(self) -> Path:
        return self.path / "samples.csv"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def junit(self) -> Path:
        return self.path / "junit.xml"

    @property
    def captures(self) -> Path:
        return self.path / "captures"

    def log(self, name: str) -> Path:
        return self.path / "logs" / f"{name}.log"

    def create(self) -> None:
        """Raises InputError rather than mix two runs, or overwrite one."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if any(self.path.iterdir()):
                raise InputError(f"{self.path} is not empty: name a new directory")
            self.log("lab").parent.mkdir()
        except FileExistsError:
            raise InputError(f"{self.path} is not a directory") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        start_samples(self.samples)

    def read(self) -> Results:
        source = read_source(self.results, None)
        try:
            document = json.loads(source.text)
        except json.JSONDecodeError as error:
            raise source.error(error.lineno, f"bad JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise source.error(None, "bad JSON: nested too deeply, or too long a number") from None
        if not isinstance(document, dict) or "version" not in document:
            raise source.error(None, "not the results of a run: there is no `version`")
        if document["version"] != FORMAT_VERSION:
            found = json.dumps(document["version"])[:20]
            raise source.error(None, f"this pace6 reads version {FORMAT_VERSION}, not {found}")
        try:
            return Results.model_validate_json(source.text)
        except ValidationError as failure:
            error = failure.errors()[0]
            field = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in error["loc"])[1:]
            cause = error.get("ctx", {}).get("error") or error["msg"].lower()
            raise source.error(None, f"{field}: {cause}" if field else cause) from None


_COLUMNS = ("step", "policy", "source", "destination", "path", "probe", "time_us", "delay_us")


def start_samples(file: Path) -> None:
    _append(file, [_COLUMNS])


def append_samples(
    file: Path,
    step: int,
    names: tuple[str, str, str],
    path: Strategy | Literal["stream"],
    probes: Iterable[tuple[int | None, int | None]],
) -> None:
    """`names` are the policy's and its two ends'.

    Each probe is its departure, where that was kept, and its delay unless it was lost.
    """
    cells = list(map(as_cell, names))
    _append(file, ((step, *cells, path, n, *probe) for n, probe in enumerate(probes, 1)))


def _append(file: Path, rows: Iterable[Iterable[object]]) -> None:
    with file.open("a", encoding="utf-8", newline="") as stream:
        # Quoted, or a spreadsheet that splits at semicolons would start a cell inside a name.
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def append_packets(folder: Path, packets: Iterable[Packet]) -> None:
    folder.mkdir(exist_ok=True)
    in_order = sorted(packets, key=lambda packet: (packet.link, packet.time_us))
    for link, on_link in groupby(in_order, key=lambda packet: packet.link):
        file = folder / f"{addressing.link_interface(link)}.pcap"
        with file.open("ab") as stream:
            stream.write((b"" if stream.tell() else pcap.FILE_HEADER) + pcap.records(on_link))


_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def junit_xml(results: Results) -> bytes:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=results.file, timestamp=results.started)
    for check in results.checks:
        case = ElementTree.SubElement(
            suite, "testcase", classname=f"step {check.step}", name=check.policy
        )
        if check.verdict is not check.expected:
            message = f"{check.verdict}, expected {check.expected}"
            ElementTree.SubElement(case, "failure", message=message).text = _detail(check)
    if results.status != "complete":
        # Otherwise a run that stopped early would pass.
        case = ElementTree.SubElement(suite, "testcase", classname="run", name="ends")
        ElementTree.SubElement(case, "error", message=results.status).text = results.error
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        suite.set(attribute, str(len(list(suite.iter(tag)))))
    suite.set("time", str(results.seconds))
    ElementTree.indent(root)
    return _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode")).encode() + b"\n"


def _detail(check: StepCheck) -> str:
    parts = [f"{check.source} to {check.destination} in {format_delay(check.max_delay_us or 0)}"]
    if measured := check.measured:
        parts.append(f"{measured.received} of {measured.sent} probes arrived")
        if measured.max_us is not None:
            parts.append(f"the slowest took {format_delay(measured.max_us)}")
    return "; ".join(parts)
