"""The table of diagnostics agrees with the code that reports them. A message is only formatted when it is needed."""

import ast
import importlib
import pkgutil
import string

from support import CHECKOUT

import compiler.faults
from compiler.diagnostics import DiagnosticKind

FAULTS = {
    name: value
    for module in pkgutil.iter_modules(compiler.faults.__path__)
    for name, value in vars(importlib.import_module(f"compiler.faults.{module.name}")).items()
    if isinstance(value, DiagnosticKind)
}
TREES = {
    path.relative_to(CHECKOUT): ast.parse(path.read_text())
    for package in ("compiler", "cursive_pkg")
    for path in sorted((CHECKOUT / package).rglob("*.py"))
    if path.parent.name != "faults"
}


def faults_in(node):
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name) and part.id in FAULTS}


def details_of(name):
    return {field for _, field, _, _ in string.Formatter().parse(FAULTS[name].message) if field}


def functions():
    for path, tree in TREES.items():
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))


def choices(node, variables):
    """The names that an expression may stand for."""
    if isinstance(node, ast.IfExp):
        return choices(node.body, variables) | choices(node.orelse, variables)
    if isinstance(node, ast.BoolOp):
        return {name for value in node.values for name in choices(value, variables)}
    return {node.id, *variables.get(node.id, ())} if isinstance(node, ast.Name) else set()


def calls_in(function):
    """Each call, as the name of its callee, its keywords, and the names that its arguments may stand for."""
    variables = {
        node.targets[0].id: choices(node.value, {})
        for node in ast.walk(function)
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)
    }
    for call in (node for node in ast.walk(function) if isinstance(node, ast.Call)):
        callee = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
        names = {name for argument in call.args for name in choices(argument, variables)}
        yield callee, {keyword.arg for keyword in call.keywords}, names


def reporters():
    """The functions that report a fault which they are given, each with the details that it adds."""
    added = {"report": set(), "diagnose": set(), "EvaluationError": set(), "restating": {"problem"}}
    for _ in range(4):  # no fault is handed on more often
        for _, function in functions():
            parameters = [*function.args.posonlyargs, *function.args.args]
            faults = {each.arg for each in parameters if each.annotation and "Fault" in ast.unparse(each.annotation)}
            for callee, keywords, names in calls_in(function) if faults else ():
                if callee in added and names & faults:
                    added.setdefault(function.name, set()).update(keywords, added[callee])
    return added


def test_every_fault_is_reported_somewhere():
    assert FAULTS.keys() - {name for tree in TREES.values() for name in faults_in(tree)} == set()


def test_every_report_gives_the_details_that_its_message_needs():
    added = reporters()
    reports = [
        (f"{path}, {function.name}: {name}", details_of(name) - keywords - added[callee])
        for path, function in functions()
        for callee, keywords, names in calls_in(function)
        for name in (names & FAULTS.keys() if callee in added else ())
    ]
    assert len(reports) > len(FAULTS) * 0.9
    assert [(report, missing) for report, missing in reports if missing] == []


def test_a_code_of_our_own_names_one_fault():
    own = [fault.code for fault in FAULTS.values() if fault.code[0] == "C" and fault.code != "C0200"]
    assert {code for code in own if own.count(code) > 1} == set()
