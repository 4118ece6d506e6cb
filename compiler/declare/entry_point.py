"""`main` (§5.8)."""

from compiler.declare.module import DeclaringModule
from compiler.diagnostics import Span, diagnose
from compiler.faults.declarations import (
    MAIN_AT_COMPILE_TIME,
    MAIN_ATTRIBUTE,
    MAIN_NOT_PUBLIC,
    MAIN_SIGNATURE,
    NO_MAIN,
    SECOND_MAIN,
)
from compiler.graphs import post_order
from compiler.model.entries import Procedure, Visibility
from compiler.model.types import ERROR, I32, STRING, FunctionType, Passing, SliceType, mentions
from compiler.syntax import tree as ast
from compiler.syntax.kinds import ProcedureKind


def check_entry_point(module: DeclaringModule) -> None:
    node, declared = module.items.get("main"), module.entry("main")
    if not isinstance(node, ast.Procedure) or not isinstance(declared, Procedure):
        if not any(isinstance(item, ast.InvalidItem) for item in module.items.values()):
            module.diagnostics.append(diagnose(NO_MAIN, Span(module.name, "", 0, 0)))
        return
    header = node.header
    report = module.context(header).report
    signature = FunctionType(tuple(declared.parameters), declared.result)
    if node.kind is ProcedureKind.COMPTIME:
        report(header, MAIN_AT_COMPILE_TIME)
    elif declared.visibility is not Visibility.PUBLIC:
        report(header, MAIN_NOT_PUBLIC)
    allowed = FunctionType((), I32), FunctionType((Passing(SliceType(STRING)),), I32)
    if (declared.generics or signature not in allowed) and not mentions(signature, ERROR):
        report(header, MAIN_SIGNATURE)
    for attribute in header.attributes:
        if attribute.name != "verify":
            report(attribute, MAIN_ATTRIBUTE, name=attribute.name)
    for imported in post_order([module.name], lambda name: module.world.heads(name).imported)[:-1]:
        if isinstance(module.world.entry(imported, "main"), Procedure):
            report(header, SECOND_MAIN, module=imported)
