"""An acceptance test as JUnit XML: a test case for each step and for each limit."""

from __future__ import annotations

from collections import Counter
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from station.acceptance.record import Acceptance, Check
from station.acceptance.words import band_text, limit_text, measured_text, printable
from station.model.units import format_frequency

_TAGS = {"fail": "failure", "error": "error", "skipped": "skipped"}


def junit_xml(acceptance: Acceptance) -> bytes:
    root = Element("testsuites")
    suite = _add(root, "testsuite", name=acceptance.plan, timestamp=acceptance.started[:19])
    facts = {
        "serial": acceptance.serial,
        "operator": acceptance.operator,
        "verdict": acceptance.verdict,
        "dry_run": str(acceptance.dry_run).lower(),
        "run": acceptance.run,
        **acceptance.instruments,
    }
    properties = _add(suite, "properties")
    for name, value in facts.items():
        if value is not None:
            _add(properties, "property", name=name, value=str(value))

    for number, step in enumerate(acceptance.steps, 1):
        group = f"{acceptance.plan}.step {number}"
        missed = [_name(check) for check in step.checks if check.verdict == "fail"]
        message = f"Not met: {'; '.join(missed)}. {step.message}" if missed else step.message
        _add_case(suite, group, step.name, step.verdict, message.strip(), step.chamber_time_s)
        for check in step.checks:
            _add_case(suite, group, _name(check), check.verdict, _details(check))
    if acceptance.verdict == "error" and all(step.verdict != "error" for step in acceptance.steps):
        _add_case(suite, acceptance.plan, acceptance.outcome, "error", acceptance.message)

    results = [step.result for step in acceptance.steps if step.result]
    warnings = [*acceptance.warnings, *(text for result in results for text in result.warnings)]
    if warnings:
        lines = "\n".join(f"Warning: {text}" for text in dict.fromkeys(warnings))
        _add(suite, "system-err").text = printable(lines, keep="\n\t")

    counts = Counter(element.tag for element in suite.iter())
    for element in (root, suite):
        element.set("tests", str(counts["testcase"]))
        element.set("failures", str(counts["failure"]))
        element.set("errors", str(counts["error"]))
        element.set("time", f"{acceptance.chamber_time_s:.3f}")
    suite.set("skipped", str(counts["skipped"]))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    safe = {key: printable(text, keep="\n\t") for key, text in attributes.items()}
    return ElementTree.SubElement(parent, tag, safe)


def _add_case(
    suite: Element, group: str, name: str, verdict: str, message: str, time_s: float = 0.0
) -> None:
    case = _add(suite, "testcase", classname=group, name=name, time=f"{time_s:.3f}")
    if verdict in _TAGS:
        _add(case, _TAGS[verdict], message=message).text = printable(message, keep="\n\t")
    elif message:
        _add(case, "system-out").text = printable(message, keep="\n\t")


def _name(check: Check) -> str:
    """From the plan alone, so that a CI server can follow one limit from run to run."""
    where = f" from {band_text(check.band_hz)}" if check.band_hz else ""
    if check.limit_frequency_hz:
        where = f" at {format_frequency(check.limit_frequency_hz)}"
    return f"{check.figure}{where}: {limit_text(check)}"


def _details(check: Check) -> str:
    if check.verdict == "skipped":
        return "Not measured."
    at = f" at {format_frequency(check.frequency_hz)}" if check.frequency_hz else ""
    found = f"{check.figure} is {measured_text(check)}{at}; the limit is {limit_text(check)}."
    return " ".join(filter(None, [found, "Marginal." * check.marginal, check.reason]))
