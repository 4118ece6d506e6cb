"""The results as JUnit XML, which CI services read."""

import re
from collections.abc import Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cursive_pkg.testing.runs import TestRun

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_junit(runs: Sequence[TestRun]) -> bytes:
    root = Element("testsuites", _totals(runs))
    for package, grouped in groupby(runs, lambda run: run.suite.package):
        own = list(grouped)
        suite = SubElement(root, "testsuite", {"name": package, **_totals(own)})
        suite.extend(map(_case, own))
    indent(root)
    text = _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _totals(runs: Sequence[TestRun]) -> dict[str, str]:
    return {
        "tests": str(len(runs)),
        "failures": str(sum(run.failure is not None for run in runs)),
        "errors": "0",
        "skipped": str(sum(run.is_skipped for run in runs)),
        "time": f"{sum(run.seconds for run in runs):.3f}",
    }


def _case(run: TestRun) -> Element:
    test = run.test
    module, _, name = test.name.rpartition("::")
    case = Element(
        "testcase",
        name=name,
        classname=f"{run.suite.package}::{module}",
        file=test.file,
        line=str(test.line),
        time=f"{run.seconds:.3f}",
    )
    if run.is_skipped:
        SubElement(case, "skipped")
    if run.failure is not None:
        SubElement(case, "failure", message=run.failure).text = run.failure
    for tag, capture in (("system-out", run.output), ("system-err", run.errors)):
        if text := str(capture):
            SubElement(case, tag).text = text
    return case
