"""The procedures of `std::codegen`, which turn specifications into items (§16.8)."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

from compiler.comptime.assembly import Assembly, condition, type_path
from compiler.comptime.natives import Native, NativeCall, on_stored
from compiler.comptime.quotes import is_expression, is_name, tokens_of
from compiler.comptime.reflection import source_text
from compiler.comptime.session import Session
from compiler.comptime.values import EvaluationError, Stored
from compiler.diagnostics import Span, discard
from compiler.expansions import Origin, Role
from compiler.faults.comptime import (
    BAD_PROCEDURE_SPEC,
    BAD_SEQUENT_SPEC,
    BAD_TARGET,
    BAD_TYPE_REFERENCE,
    BAD_TYPE_SPEC,
    GENERATED_CODE,
    TOO_MANY_DECLARATIONS,
)
from compiler.model.builtin import PRIMITIVE_NAMES
from compiler.model.entries import Alias, TypeName
from compiler.model.types import NamedType
from compiler.names.paths import ModuleView
from compiler.syntax import paths, types
from compiler.syntax import tree as ast

_Element = TypeVar("_Element")
_MOST_DECLARATIONS = 10_000
_RECEIVERS = {"Const": "~", "Shared": "~%", "Unique": "~!"}


class Declaration(NamedTuple):
    items: list[ast.Item]
    """The item, and then those inside it."""
    origins: list[Origin]
    call: Span


class Writer(Assembly):
    """Writes each kind of specification as source."""

    def __init__(self, session: Session, generator: Span, call: Span) -> None:
        super().__init__(generator, call)
        self._session = session

    def listed(self, opener: str, elements: Iterable[_Element], write: Callable[[_Element], None], closer: str) -> None:
        self.words(opener)
        for index, element in enumerate(elements):
            self.words("," * bool(index))
            write(element)
        self.words(closer)

    def reference(self, reference: Stored) -> None:
        outer, self.role = self.role, Role.TYPE
        match reference:
            case ["Named", text]:
                self.text(text, types.type_, BAD_TYPE_REFERENCE, "a type")
            case ["SelfType"]:
                self.words("Self")
            case ["Generic", name, arguments]:
                self.text(name, type_path, BAD_TYPE_REFERENCE, "the name of a type")
                self.listed("<", arguments, self.reference, ">")
            case ["Tuple", parts]:
                self.listed("(", parts, self.reference, ")")
            case ["Array", element, length]:
                self.listed("[", [element], self.reference, f"; {length}]")
            case ["Slice", element]:
                self.listed("[", [element], self.reference, "]")
            case ["Pointer", pointee, [permission]]:
                self.listed(f"{permission.lower()} Ptr<", [pointee], self.reference, ">@Valid")
            case ["Function", parameters, result, grants]:
                self.listed("((", parameters, self.reference, ") ->")
                self.reference(result)
                self.listed("! {" * bool(grants), grants, self._grant, "}" * bool(grants) + ")")
            case ["TypeId", number]:
                if number not in self._session.types:
                    raise EvaluationError(BAD_TYPE_REFERENCE, problem=f"`type_id` has given no type the id {number}")
                self.reference(["Named", source_text(self._session.types[number], self._module)])
        self.role = outer

    def _grant(self, text: str) -> None:
        self.text(text, paths.grant_path, BAD_SEQUENT_SPEC, "a grant")

    def _condition(self, text: str) -> None:
        self.text(text, condition, BAD_SEQUENT_SPEC, "a condition")

    def procedure(self, spec: Stored, owner: str = "", *, is_member: bool = False) -> None:
        self.words(f"{spec['visibility'][0].lower()} procedure {owner}{'.' * bool(owner)}")
        self.name(spec["name"], BAD_PROCEDURE_SPEC, is_member=is_member)
        names = [parameter["name"] for parameter in spec["params"]]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise EvaluationError(BAD_PROCEDURE_SPEC, problem=f"`{spec['name']}` has two parameters `{repeated[0]}`")
        receiver = _RECEIVERS.get(spec["receiver"][0], "")
        self.listed(f"({receiver}{',' * bool(receiver and names)}", spec["params"], self._parameter, "):")
        self.reference(spec["return_type"])
        sequent = spec["sequent"]
        if any(sequent.values()):
            self.listed("⟦", sequent["grants"], self._grant, "⊢")
            self.listed("", sequent["must"] or ["true"], self._condition, "=>")
            self.listed("", sequent["will"] or ["true"], self._condition, "⟧")
        self.block(spec["body"])

    def _parameter(self, spec: Stored) -> None:
        self.words("move" * spec["responsible"])
        self.name(spec["name"], BAD_PROCEDURE_SPEC)
        self.words(":" if spec["permission"] == ["Const"] else f": {spec['permission'][0].lower()}")
        self.reference(spec["ty"])

    def block(self, quote: Stored) -> None:
        tokens = tokens_of(quote)
        gives_value = is_expression(tokens)
        self.words("{ result (" if gives_value else "{")
        self.quote(tokens)
        self.words(") }" if gives_value else "}")

    def declared_type(self, spec: Stored) -> None:
        [kind], name = spec["kind"], spec["name"]
        if kind not in ("Record", "Enum", "Tuple"):
            raise EvaluationError(BAD_TYPE_SPEC, problem=f"`{name}` must be a `Record`, an `Enum` or a `Tuple`")
        if spec[unwanted := "fields" if kind == "Enum" else "variants"]:
            raise EvaluationError(BAD_TYPE_SPEC, problem=f"`{name}` is of the kind `{kind}`, which has no {unwanted}")
        self.words(f"{spec['visibility'][0].lower()} {'enum' if kind == 'Enum' else 'record'}")
        self.name(name, BAD_TYPE_SPEC)
        if spec["generics"]:
            self.listed("<", spec["generics"], self._generic, ">")
        if kind == "Tuple":
            self.listed("(", spec["fields"], partial(self._field, is_named=False), ")")
        self.listed("{", spec["fields"] if kind == "Record" else [], self._field, "")
        self.listed("", spec["variants"], self._variant, ",")
        self.listed("", spec["procedures"], partial(self.procedure, is_member=True), "}")

    def _generic(self, spec: Stored) -> None:
        kind, *payload = spec["kind"]
        self.words("const" * (kind == "Const"))
        self.name(spec["name"], BAD_TYPE_SPEC)
        if kind == "Const":
            self.listed(":", payload, self.reference, "")
        for index, bound in enumerate(spec["bounds"] if kind == "Type" else ()):
            self.words("+" if index else ":")
            self.text(bound, type_path, BAD_TYPE_SPEC, "a behavior or a contract")
        if kind != "Type" and spec["bounds"]:
            raise EvaluationError(BAD_TYPE_SPEC, problem=f"`{spec['name']}` is no type parameter, so it has no bounds")

    def _field(self, spec: Stored, *, is_named: bool = True) -> None:
        self.words(spec["visibility"][0].lower())
        if is_named:
            self.name(spec["name"], BAD_TYPE_SPEC, is_member=True)
            self.words(":")
        self.reference(spec["ty"])

    def _variant(self, spec: Stored) -> None:
        self.name(spec["name"], BAD_TYPE_SPEC)
        if spec["payload"]:
            self.listed("(", spec["payload"], self.reference, ")")


def _writer(call: NativeCall) -> Writer:
    return Writer(call.machine.session, call.machine.place, call.span)


def _declaring(write: Callable[..., None]) -> Native:
    def native(call: NativeCall, *arguments: Stored) -> None:
        if len(call.machine.declarations) == _MOST_DECLARATIONS:
            raise EvaluationError(TOO_MANY_DECLARATIONS, limit=_MOST_DECLARATIONS)
        write(call, writer := _writer(call), *arguments)
        call.machine.declarations.append(Declaration(writer.items(), writer.origins, call.span))

    return on_stored(native)


def _refuse_receiver(spec: Stored) -> None:
    if spec["receiver"] != ["None"]:
        raise EvaluationError(
            BAD_PROCEDURE_SPEC, problem=f"`{spec['name']}` has a receiver, which needs `add_procedure`"
        )


def _procedure(call: NativeCall, writer: Writer, spec: Stored) -> None:
    _refuse_receiver(spec)
    writer.procedure(spec)


def _constant(visibility: str, call: NativeCall, writer: Writer, name: str, type_: Stored, value: Stored) -> None:
    writer.words(f"{visibility} let")
    writer.name(name, GENERATED_CODE)
    writer.listed(":", [type_], writer.reference, "= comptime")
    writer.block(value)


def _member(call: NativeCall, writer: Writer, target: Stored, spec: Stored) -> None:
    writer.procedure(spec, _own_type(call, target), is_member=True)


def _function(call: NativeCall, writer: Writer, target: Stored, spec: Stored) -> None:
    _refuse_receiver(spec)
    _member(call, writer, target, spec)


def _own_type(call: NativeCall, target: Stored) -> str:
    """The name of the type. One that is unknown may yet be generated."""
    (writer := _writer(call)).reference(target)
    written, home = writer.type(), call.machine.home
    if not isinstance(written, ast.Path):
        raise EvaluationError(BAD_TARGET, type=target[1] if target[0] == "Named" else f"TypeRef::{target[0]}")
    resolved = ModuleView(call.machine.world, home, is_generated=True).resolve(written, discard, {}, list)
    item = resolved.item if resolved and not resolved.rest else None
    path = item.type.path if isinstance(item, Alias) and isinstance(item.type, NamedType) else ""
    module, _, name = (item.path if isinstance(item, TypeName) else path).rpartition("::")
    if module == home and is_name(name):
        return name
    if resolved is None and is_name(str(written)) and str(written) not in PRIMITIVE_NAMES:
        return str(written)
    raise EvaluationError(BAD_TARGET, type=written)


NATIVES: dict[str, Native] = {
    "declare_procedure": _declaring(_procedure),
    "declare_type": _declaring(lambda call, writer, spec: writer.declared_type(spec)),
    "declare_constant": _declaring(partial(_constant, "")),
    "declare_public_constant": _declaring(partial(_constant, "public")),
    "add_procedure": _declaring(_member),
    "add_function": _declaring(_function),
}
