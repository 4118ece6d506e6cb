"""Fix hints and notes. None of this runs unless there is an error."""

from collections.abc import Iterable

from msgspec.structs import replace

from compiler.check.context import Context
from compiler.check.reporting import MOST_SUGGESTIONS
from compiler.diagnostics import Diagnostic
from compiler.model.builtin import BUILTIN_GRANTS, is_std
from compiler.model.entries import Item, Procedure, TypeKind, TypeName, module_of
from compiler.model.std_index import REEXPORTS
from compiler.model.types import NamedType, Type, spell, spell_path
from compiler.names.paths import USUAL_HOMES, is_exported
from compiler.packages import demangle, own_path
from compiler.syntax import tree as ast


def name_here(cx: Context, diagnostic: Diagnostic, path: str) -> str:
    """How this module can name an item or a grant. If that takes an import, `diagnostic` offers it."""
    if path in BUILTIN_GRANTS or path.startswith("$"):
        return path.removeprefix("$")
    module, name = module_of(path), spell_path(path).rpartition("::")[2]
    in_scope = cx.view.lookup(name)
    if module == cx.module or (isinstance(in_scope, Item) and in_scope.path == path):
        return name
    if is_std(module):
        offering = [each for (each, home), names in REEXPORTS.items() if home == module and name in names.split()]
        return f"{USUAL_HOMES.get(name) or min(offering, key=len, default=module)}::{name}"
    for head, named in cx.world.heads(cx.module).modules.items():
        entry = cx.world.entry(named[0], name) if len(named) == 1 else None
        if is_exported(entry) and (named == [module] or getattr(entry, "target", None) == path):
            return f"{head}::{name}"
    head = own_path(module) if cx.world.find_module(cx.module, own_path(module)) == module else demangle(module)
    cx.view.offer_line(diagnostic, f"import `{head}`, which declares `{name}`", f"import {head}")
    return f"{head}::{name}"


def offer_type(cx: Context, diagnostic: Diagnostic, message: str, at: int, type_: Type) -> None:
    """Offer to write `: Type` at `at`."""
    spelled = spell(type_, brief=True, naming=lambda path: name_here(cx, diagnostic, path))
    diagnostic.fix(message, at, at, f": {spelled}", is_sure=True)


def explain_unknown_value(cx: Context, diagnostic: Diagnostic, name: ast.Segment) -> None:
    """Improve the hint for an unknown name: a member or a variant of that name is a better guess than a misspelling."""
    if len(cx.report.diagnostics) > MOST_SUGGESTIONS:
        return
    if meant := _as_member(cx, name.name) or _as_variant(cx, name.name):
        diagnostic.fixes.clear()
        diagnostic.fix(f"did you mean `{meant}`?", name.at, name.end, meant)
    elif name.name in ("Some", "Ok", "Err"):
        diagnostic.fixes.clear()
        diagnostic.note("a value enters a union such as `T \\/ None` as it is, with nothing around it")


def explain_unknown_pattern(cx: Context, diagnostic: Diagnostic, name: ast.Segment, matched: Type) -> None:
    """Improve the hint for an unknown name before `(` or `{` in a pattern, which may be a variant of `matched`."""
    if isinstance(matched, NamedType) and cx.solver.variant_index(matched, name.name) is not None:
        diagnostic.fixes.clear()
        owner = name_here(cx, diagnostic, matched.path)
        diagnostic.fix("name its enum", name.at, name.at, f"{owner}::", is_sure=True)
    elif name.name in ("Some", "Ok", "Err"):
        diagnostic.fixes.clear()
        diagnostic.note("a member of a union is matched by its type, as in `value: i32 =>` and `None =>`")


def explain_dot(cx: Context, base: ast.Expression, name_at: int) -> None:
    """Offer `::` for a `.` whose left side failed as a value, if that side names a module or a type."""
    last = cx.report.diagnostics[-1] if cx.report.diagnostics else None
    if last is None or last.span.at != base.at or not isinstance(base, ast.Name) or base.name in cx.variables:
        return
    name, entry = base.name, cx.view.lookup(base.name)
    is_module = name in cx.world.heads(cx.module).modules or (entry is None and cx.view.has_module(f"std::{name}"))
    if is_module or isinstance(entry, TypeName):
        last.fixes.clear()
        last.fix(f"what is in a {'module' if is_module else 'type'} is named with `::`", base.end, name_at, "::")


def spell_out_fields(diagnostics: Iterable[Diagnostic], literal: ast.RecordLiteral) -> None:
    """Rewrite the fixes for shorthand fields so that they keep the label: in `Point { x }`, `x` is label and value."""
    short = [each for each in literal.fields if each.value.at == each.at]
    for fix in (fix for diagnostic in diagnostics for fix in diagnostic.fixes):
        for field in short:
            start, stop, name = fix.span.at - field.at, fix.span.end - field.at, field.name
            if fix.span.anchor and 0 <= start <= stop <= len(name):
                fix.replacement = f"{name}: {name[:start]}{fix.replacement}{name[stop:]}"
                fix.span = replace(fix.span, at=field.at, end=field.end)


def _as_member(cx: Context, name: str) -> str | None:
    owner = cx.self_type
    if not isinstance(owner, NamedType):
        return None
    member = cx.world.item(f"{owner.path}.{name}")
    if isinstance(member, Procedure) and not member.has_receiver:
        return f"Self::{name}"
    variant = cx.solver.known_variant(owner)
    is_field = variant is not None and cx.solver.field_index(owner, variant, name) is not None
    return f"self.{name}" if "self" in cx.variables and (is_field or member is not None) else None


def _as_variant(cx: Context, name: str) -> str | None:
    if cx.module in cx.world.in_progress:  # looking at every name would declare them all, the one at hand included
        return None
    for visible in cx.view.visible_names():
        found = cx.view.lookup(visible)
        variants = (
            cx.world.shape(found.path).variants if isinstance(found, TypeName) and found.kind is TypeKind.ENUM else []
        )
        if any(variant.name == name for variant in variants):
            return f"{visible}::{name}"
    return None
