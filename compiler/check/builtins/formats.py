"""Format strings, spelled out as calls that fill the buffer of `std::format`."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.check.conversions import convert, try_convert
from compiler.check.inference import Operand, check_operand
from compiler.check.literals import unit
from compiler.diagnostics import counted
from compiler.faults.expressions import (
    BAD_PLACEHOLDER,
    FORMAT_NOT_LITERAL,
    NOT_DISPLAY,
    PLACEHOLDER_COUNT,
    PLACEHOLDER_TYPE,
)
from compiler.model.builtin import (
    BEGIN_TEXT,
    DESCRIBE,
    DISPLAY,
    FORMAT,
    MANAGED,
    PANIC_WITH,
    PRIMITIVE_NAMES,
    PUT_FORMATTED,
    PUT_TEXT,
    WITH_PRECISION,
    WITH_WIDTH,
)
from compiler.model.entries import Procedure
from compiler.model.numbers import FIXED_WIDTH, INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.types import (
    BOOL,
    CHAR,
    ERASED,
    ERROR,
    F32,
    F64,
    I64,
    NEVER,
    STRING,
    U64,
    UNIT,
    USIZE,
    GenericType,
    ProjectedType,
    WitnessType,
    members_of,
)
from compiler.positions import Located, anchor_id
from compiler.syntax import tree as ast

_PIECE = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[{}]|[^{}]+")
_PLACEHOLDER = re.compile(
    r"\{(?::(?:(.)?([<>^]))?(\+)?(#)?(0)?([0-9]{1,5}|\*)?(?:\.([0-9]{1,4}|\*))?([xXbo])?(\?)?)?\}"
)
_RADICES = {None: 10, "x": 16, "X": 16, "b": 2, "o": 8}
_UNSIGNED = {kind.bits: type_ for type_, kind in FIXED_WIDTH.items() if not kind.signed}


class _Placeholder(NamedTuple):
    text: str
    style: int
    """The placeholder's options, packed into the bit fields that `std::format` reads."""
    radix: int
    has_precision: bool
    describes: bool = False
    """Whether the placeholder ends in `?`, and so shows any value part by part."""
    setters: tuple[str, ...] = ()
    """For each `*`, which takes an argument before the value: the procedure that puts it into the style."""


def _placeholder(text: str) -> _Placeholder | None:
    found = _PLACEHOLDER.fullmatch(text)
    if found is None:
        return None
    fill, alignment, plus, is_alternate, zero, width, precision, base, describes = found.groups()
    if is_alternate and not (describes or base):
        return None
    setters = tuple(setter for setter, given in ((WITH_WIDTH, width), (WITH_PRECISION, precision)) if given == "*")
    fields: list[tuple[int, int]] = [  # each value with its width in bits, lowest first
        (0 if width in (None, "*") else int(width), 17),
        (0 if precision in (None, "*") else int(precision) + 1, 14),
        (" <>^".index(alignment or " "), 2),
        (bool(zero), 1),
        (bool(plus), 1),
        (base == "X", 1),
        (_RADICES[base] if base else 0, 5),
        (ord(fill) if fill else 0, 21),
        (bool(describes), 1),
        (bool(is_alternate), 1),
    ]
    style = 0
    for value, bits in reversed(fields):
        style = style << bits | value
    return _Placeholder(text, style, _RADICES[base], precision is not None, bool(describes), setters)


def _pieces(cx: Context, literal: ast.String) -> list[str | _Placeholder] | None:
    pieces: list[str | _Placeholder] = []
    for piece in _PIECE.findall(literal.value):
        if piece[0] in "{}" and piece not in ("{{", "}}"):
            if (placeholder := _placeholder(piece)) is None:
                cx.report(literal, BAD_PLACEHOLDER, text=piece)
                return None
            pieces.append(placeholder)
            continue
        text = piece[0] if piece[0] in "{}" else piece
        if pieces and isinstance(pieces[-1], str):
            pieces[-1] += text
        else:
            pieces.append(text)
    return pieces


def formatted(
    cx: Context,
    operands: Sequence[Operand],
    where: Located,
    finish: str,
    *extra: typed.Expression,
    prefix: str = "",
    suffix: str = "",
) -> typed.Expression:
    """Evaluate the arguments of a format, write its text, and hand that to the procedure `finish`."""
    pieces: list[str | _Placeholder] | None = []
    values = [check_operand(cx, operand) for operand in operands[1:]]
    if (
        operands
        and isinstance(literal := operands[0], ast.String)
        and (values or "{" in literal.value or "}" in literal.value)
    ):
        pieces = _pieces(cx, literal)
        wanted = sum(1 + len(piece.setters) for piece in pieces or () if isinstance(piece, _Placeholder))
        if pieces is not None and wanted != len(values):
            pieces = None
            cx.report(
                literal,
                PLACEHOLDER_COUNT,
                wanted=counted(wanted, "placeholder"),
                given=counted(len(values), "argument"),
            )
    elif operands:
        lone = check_operand(cx, operands[0], STRING)
        if values or not try_convert(lone, STRING):
            pieces = None
            cx.fail(lone, FORMAT_NOT_LITERAL, type=lone.type)
        elif isinstance(lone, typed.Constant):
            pieces = [str(lone.value)]
        else:
            pieces, values = [_Placeholder("{}", 0, 10, False)], [lone]
    if pieces is None:
        return typed.Failed(cx.world.get(Procedure, finish).result, where.at, where.end)
    steps: list[typed.Expression] = []
    arguments = iter(
        [build.held(cx, convert(cx, value, STRING) if value.type == MANAGED else value, steps) for value in values]
    )
    start = build.held(cx, build.call(cx, where, BEGIN_TEXT), steps)
    for is_text, run in itertools.groupby([prefix, *pieces, suffix], lambda piece: isinstance(piece, str)):
        if not is_text:
            steps += [_put(cx, arguments, cast(_Placeholder, placeholder)) for placeholder in run]
        elif text := "".join(map(str, run)):
            steps.append(build.call(cx, where, PUT_TEXT, build.constant(STRING, text, where)))
    finished = build.call(cx, where, finish, start, *extra)
    return typed.Steps(finished.type, where.at, where.end, steps, finished)


def _style(
    cx: Context, placeholder: _Placeholder, sizes: Sequence[typed.Expression], where: Located
) -> typed.Expression:
    style: typed.Expression = build.constant(U64, placeholder.style, where)
    for setter, size in zip(placeholder.setters, sizes, strict=True):
        is_integer = cx.solver.is_integer(size.type)
        number = typed.Cast(I64, size.at, size.end, size) if is_integer else convert(cx, size, USIZE)
        style = build.call(cx, size, setter, style, number)
    return style


def _put(cx: Context, arguments: Iterator[typed.Expression], placeholder: _Placeholder) -> typed.Expression:
    *sizes, value = itertools.islice(arguments, len(placeholder.setters) + 1)
    type_, style = value.type, _style(cx, placeholder, sizes, value)
    if placeholder.describes and not isinstance(type_, WitnessType):
        return build.call(cx, value, DESCRIBE, value, style, generics=(type_,))
    is_open = isinstance(type_, GenericType | ProjectedType) or type_ in (ERROR, NEVER)
    if placeholder.radix != 10 and type_ not in INTEGERS and not is_open:
        return cx.fail(value, PLACEHOLDER_TYPE, text=placeholder.text, type=type_)
    if type_ in INTEGERS:
        if placeholder.has_precision:
            return cx.fail(value, PLACEHOLDER_TYPE, text=placeholder.text, type=type_)
        kind = integer_kind(cx.world, type_)
        if placeholder.radix != 10 and kind.signed:  # its bits are shown
            value = typed.Cast(_UNSIGNED[kind.bits], value.at, value.end, value)
            kind = integer_kind(cx.world, value.type)
        widest = PRIMITIVE_NAMES[f"{'i' if kind.signed else 'u'}{max(kind.bits, 64)}"]
        return build.call(cx, value, f"{FORMAT}::put_{widest}", typed.Cast(widest, value.at, value.end, value), style)
    if type_ in (F32, F64, BOOL, CHAR, STRING):
        return build.call(cx, value, f"{FORMAT}::put_{'text' if type_ is STRING else type_}", value, style)
    if isinstance(type_, WitnessType):
        from compiler.model.witnesses import extends

        if extends(cx.solver, type_, DISPLAY):
            value, type_ = typed.Dereference(ERASED, value.at, value.end, value), ERASED
    if not cx.solver.implements(type_, DISPLAY):
        if placeholder.describes:
            return build.call(cx, value, DESCRIBE, value, style, generics=(type_,))
        diagnostic = cx.report(value, NOT_DISPLAY, type=type_)
        if lacking := [
            member for member in members_of(type_) if member != type_ and not cx.solver.implements(member, DISPLAY)
        ]:
            diagnostic.note(f"a union prints if all its members do, but `{lacking[0]}` does not")
        diagnostic.note("`{:?}` shows any value part by part")
        return failed(value)
    return build.call(cx, value, PUT_FORMATTED, value, style, generics=(type_,), dispatched=True)


def panicking(cx: Context, operands: Sequence[Operand], where: Located, prefix: str = "") -> typed.Expression:
    anchor = build.constant(U64, anchor_id(cx.module, cx.header.key), where)
    return formatted(
        cx,
        operands,
        where,
        PANIC_WITH,
        anchor,
        build.constant(U64, where.at, where),
        prefix=prefix,
    )


def unless(
    cx: Context,
    holds: typed.Expression,
    message: Sequence[Operand],
    where: Located,
    prefix: str,
) -> typed.Expression:
    """Panic with `message` unless `holds`."""
    was_reachable = cx.is_reachable
    failure = build.block(where, panicking(cx, message, where, prefix))
    cx.is_reachable = was_reachable
    return typed.If(UNIT, where.at, where.end, holds, unit(where), failure)
