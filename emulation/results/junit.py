"""A run as JUnit XML, for continuous integration: one test case a check."""

import re
from xml.etree import ElementTree

from pace6.units import format_delay

from .model import Check, Results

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


def _detail(check: Check) -> str:
    parts = [f"{check.source} to {check.destination} in {format_delay(check.max_delay_us or 0)}"]
    if measured := check.measured:
        parts.append(f"{measured.received} of {measured.sent} probes arrived")
        if measured.max_us is not None:
            parts.append(f"the slowest took {format_delay(measured.max_us)}")
    return "; ".join(parts)
