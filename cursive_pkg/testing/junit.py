"""The results as JUnit XML, which CI services read."""

import re
from collections.abc import Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cursive_pkg.testing.runs import TestRun

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_junit(trials: Sequence[TestRun]) -> bytes:
    root = Element("testsuites", _totals(trials))
    for package, grouped in groupby(trials, lambda trial: trial.suite.package):
        own = list(grouped)
        suite = SubElement(root, "testsuite", {"name": package, **_totals(own)})
        suite.extend(map(_case, own))
    indent(root)
    text = _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _totals(trials: Sequence[TestRun]) -> dict[str, str]:
    return {
        "tests": str(len(trials)),
        "failures": str(sum(trial.failure is not None for trial in trials)),
        "errors": "0",
        "skipped": str(sum(trial.is_skipped for trial in trials)),
        "time": f"{sum(trial.seconds for trial in trials):.3f}",
    }


def _case(trial: TestRun) -> Element:
    test = trial.test
    module, _, name = test.name.rpartition("::")
    case = Element(
        "testcase",
        name=name,
        classname=f"{trial.suite.package}::{module}",
        file=test.file,
        line=str(test.line),
        time=f"{trial.seconds:.3f}",
    )
    if trial.is_skipped:
        SubElement(case, "skipped")
    if trial.failure is not None:
        SubElement(case, "failure", message=trial.failure).text = trial.failure
    for tag, capture in (("system-out", trial.output), ("system-err", trial.errors)):
        if text := str(capture):
            SubElement(case, tag).text = text
    return case
