"""Building, viewing, testing and destroying values in memory."""

import contextlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from compiler.codegen.arithmetic import llvm_call
from compiler.codegen.call_sites import takes_caller
from compiler.codegen.function import Function
from compiler.codegen.unit import IN_MEMORY, VOID
from compiler.mir import tree as mir
from compiler.model.builtin import ARENA, WITNESSES
from compiler.model.entries import Callee, Container, module_of
from compiler.model.types import (
    ERASED,
    EXPIRED_STATE,
    NEVER,
    NULL_STATE,
    STRING,
    U8,
    VALID_STATE,
    WEAK_STATE,
    ArrayType,
    FunctionType,
    SliceType,
    Storage,
    Type,
    UnionType,
    WitnessType,
    members_of,
    parts_of,
)

_LARGE_ARRAY = 16
_POINTER_TESTS = {
    NULL_STATE: "eq {} {}, 0",
    EXPIRED_STATE: "eq {} {}, 1",
    WEAK_STATE: "slt {} {}, 0",
    VALID_STATE: "sgt {} {}, 1",
}


def assign(f: Function, statement: mir.Assign) -> None:
    f.assign(statement.place, f.value(statement.value))


def build(f: Function, statement: mir.Build) -> None:
    type_, parts = f.type_of(statement.place), statement.parts
    pointer, layout = f.address(statement.place).pointer, f.layout_of(type_)
    if isinstance(type_, ArrayType):
        element, scalar = f.layout_of(type_.element), f.unit.scalar_of(type_.element)
        if (
            len(parts) > _LARGE_ARRAY
            and scalar not in (IN_MEMORY, VOID)
            and all(isinstance(part, mir.Constant) for part in parts)
        ):
            values = ", ".join(f"{scalar} {f.value(part)}" for part in parts)
            return f.copy(
                pointer, f.unit.constant(f"[{len(parts)} x {scalar}] [{values}]", element.alignment), layout.size
            )
        offsets: Iterable[int] = (index * element.size for index in range(len(parts)))
    else:
        offsets = layout.offsets[statement.variant]
    if layout.tag is not None:
        f.emit(f"store {f.unit.scalar_of(layout.tag)} {layout.tag_of(statement.variant)}, ptr {pointer}")
    for part, offset in zip(parts, offsets, strict=True):
        value = f.value(part)
        f.store(f.offset(pointer, offset), f.type_of(part), value, is_packed=layout.alignment == 1)
    return None


def fill(f: Function, statement: mir.Fill) -> None:
    type_, element = f.type_of(statement.place), f.type_of(statement.value)
    pointer, value = f.address(statement.place).pointer, f.value(statement.value)
    size = f.layout_of(type_).size
    if value in ("0", "0x0000000000000000") or size == 0:
        name = f.unit.declare(f"@llvm.memset.p0.{f.word}", VOID, ("ptr", "i8", f.word, "i1"))
        f.emit(f"call void {name}(ptr {pointer}, i8 0, {f.word} {size}, i1 0)")
        return
    before, head, done, count, following = f.fresh("c"), f.fresh("c"), f.fresh("c"), f.fresh(), f.fresh()
    f.emit(f"br label %{before}\n{before}:\nbr label %{head}\n{head}:")
    f.emit(f"{count} = phi {f.word} [0, %{before}], [{following}, %{head}]")
    f.store(f.element(pointer, element, count), element, value)
    f.emit(f"{following} = add nuw {f.word} {count}, 1")
    has_more = f.compute(f"icmp ult {f.word} {following}, {f.length(statement.place)}")
    f.emit(f"br i1 {has_more}, label %{head}, label %{done}\n{done}:")


def retag(f: Function, statement: mir.Retag) -> None:
    wanted, found, value = f.type_of(statement.place), f.type_of(statement.value), f.value(statement.value)
    if wanted == found:  # generic arguments have made them one
        f.assign(statement.place, value)
    elif not isinstance(wanted, UnionType):
        if isinstance(found, UnionType):
            payload, scalar = f.offset(value, f.payload_offset(found)), f.unit.scalar_of(wanted)
            f.assign(statement.place, payload if scalar in (IN_MEMORY, VOID) else f.load(scalar, payload))
    elif isinstance(found, UnionType):
        f.retag(f.address(statement.place).pointer, wanted, value, found)
    elif found is not NEVER:
        pointer = f.address(statement.place).pointer
        member = f.concrete(statement.member) if statement.member is not None else found
        f.emit(f"store {f.tag_type(wanted)} {wanted.members.index(member)}, ptr {pointer}")
        f.store(f.offset(pointer, f.payload_offset(wanted)), found, value)


def test(f: Function, statement: mir.Test) -> None:
    type_, value = f.type_of(statement.source), f.value(statement.source)
    if statement.state:
        word = f.compute(f"ptrtoint ptr {value} to {f.word}")
        holds = f.compute("icmp " + _POINTER_TESTS[statement.state].format(f.word, word))
    elif statement.member is not None and not isinstance(type_, UnionType):
        holds = str(int(f.concrete(statement.member) == type_))
    else:
        scalar, holds, wanted = f.tag_type(type_), "0", [statement.variant]
        if statement.member is not None:
            indices = _member_indices(type_)
            wanted = sorted(indices[each] for each in members_of(f.concrete(statement.member)) if each in indices)
        tag = f.load(scalar, value, is_packed=True)
        for index in wanted:
            matches = f.compute(f"icmp eq {scalar} {tag}, {f.layout_of(type_).tag_of(index)}")
            holds = matches if holds == "0" else f.compute(f"or i1 {holds}, {matches}")
    f.assign(statement.place, holds)


@lru_cache(maxsize=64)
def _member_indices(union: Type) -> dict[Type, int]:
    return {member: index for index, member in enumerate(members_of(union))}


def address(f: Function, statement: mir.Address) -> None:
    source = statement.source
    whole = mir.Place(source.local, source.steps[:-1]) if source.steps and source.steps[-1].type == ERASED else None
    if whole is not None and isinstance(witness := f.type_of(whole), WitnessType):
        f.store(pair := f.allocate(witness), witness, f.address(whole).pointer)  # its value goes with its table
        f.witnesses[pair] = witness
        return f.assign(statement.place, pair)
    return f.assign(statement.place, f.address(source).pointer)


def binding_address(f: Function, statement: mir.BindingAddress) -> None:
    f.assign(statement.place, f.unit.binding(statement.path))


def static_address(f: Function, statement: mir.StaticAddress) -> None:
    f.assign(statement.place, f.unit.storage(parts_of(f.type_of(statement.place))[0]))


def length(f: Function, statement: mir.Length) -> None:
    f.assign(statement.place, f.length(statement.source))


def check_index(f: Function, statement: mir.CheckIndex) -> None:
    index, count = f.index(statement.index), f.length(statement.source)
    if count.isdigit() and (upper_bound := f.upper_bound(index)) is not None and upper_bound < int(count):
        return
    f.panic_if(
        f.compute(f"icmp uge {f.word} {index}, {count}"),
        "fail_index",
        statement,
        statement.cleanup,
        f"{f.word} {index}",
        f"{f.word} {count}",
    )


def slice_(f: Function, statement: mir.Slice) -> None:
    type_, count = f.type_of(statement.source), f.length(statement.source)
    whole, is_packed = f.address(statement.source)
    pointer = whole if isinstance(type_, ArrayType) else f.load("ptr", whole, is_packed)
    if statement.start is not None or statement.stop is not None:
        start = "0" if statement.start is None else f.index(statement.start)
        stop = count if statement.stop is None else f.index(statement.stop)
        if statement.inclusive:
            stop = llvm_call(f, f"uadd.sat.{f.word}", f.word, f"{f.word} {stop}", f"{f.word} 1")
        is_reversed, is_beyond = (
            f.compute(f"icmp ugt {f.word} {start}, {stop}"),
            f.compute(f"icmp ugt {f.word} {stop}, {count}"),
        )
        bounds = f"{f.word} {start}", f"{f.word} {stop}"
        f.panic_if(
            f.compute(f"or i1 {is_reversed}, {is_beyond}"),
            "fail_slice",
            statement,
            statement.cleanup,
            *bounds,
            f"{f.word} {count}",
        )
        if type_ is STRING:
            f.call_runtime("require_boundaries", statement, statement.cleanup, f"ptr {whole}", *bounds)
        pointer = f.element(pointer, U8 if type_ is STRING else parts_of(type_)[0], start)
        count = f.compute(f"sub nuw {f.word} {stop}, {start}")
    destination = f.address(statement.place).pointer
    f.emit(f"store ptr {pointer}, ptr {destination}")
    f.emit(f"store {f.word} {count}, ptr {f.second_word(destination)}")


def destroy(f: Function, pointer: str, type_: Type, cleanup: int | None, *, fields_only: bool = False) -> None:
    if isinstance(type_, FunctionType):  # an environment starts with its own destructor
        environment = f.load("ptr", f.second_word(pointer))
        with only_if(f, f.compute(f"icmp ne ptr {environment}, null")):
            f.call(VOID, f.load("ptr", environment), f"ptr {environment}", cleanup)
    elif isinstance(type_, WitnessType) and type_.storage is Storage.HEAP:
        f.call(VOID, f.unit.procedure(Callee(f"{WITNESSES}::destroy_owner"), VOID, ["ptr"]), f"ptr {pointer}", cleanup)
    elif f.unit.solver.needs_drop(type_):
        destructor = f.unit.destructor(type_, fields_only=fields_only)
        if f.unit.solver.may_panic_in_drop(type_):
            f.call(VOID, destructor, f"ptr {pointer}", cleanup)
        else:  # LLVM is slow on a call with a cleanup, and the cleanup itself may now be left out
            f.emit(f"call void {destructor}(ptr {pointer})")


@contextmanager
def only_if(f: Function, condition: str) -> Iterator[None]:
    then, done = f.fresh("c"), f.fresh("c")
    f.emit(f"br i1 {condition}, label %{then}, label %{done}\n{then}:")
    yield
    f.emit(f"br label %{done}\n{done}:")


def drop(f: Function, statement: mir.Drop) -> None:
    type_ = f.type_of(statement.place)
    if not f.unit.solver.needs_drop(type_):
        return
    flag = None if statement.flag is None else mir.Place(statement.flag)
    with only_if(f, f.value(flag)) if flag else contextlib.nullcontext():
        if flag is not None:
            f.assign(flag, "0")
        destroy(f, f.address(statement.place).pointer, type_, statement.cleanup, fields_only=statement.fields_only)


def _is_inside(f: Function, address: str, target: mir.Place) -> str:
    type_, start = f.type_of(target), f.address(target).pointer
    if f.unit.solver.container(type_) is Container.ARENA:
        path, arguments = f"{module_of(ARENA)}::holds", [f"ptr {start}", f"{f.word} {address}"]
        arguments += f.site(str(f.at)) if takes_caller(f.unit, path) else []
        holds = f.unit.procedure(Callee(path), "i1", [each.partition(" ")[0] for each in arguments])
        return f.call("i1", holds, ", ".join(arguments), None)
    size = str(max(1, f.layout_of(type_).size))
    if target.steps and isinstance(target.steps[-1], mir.Contents):
        element = f.layout_of(type_.element).size if isinstance(type_, SliceType) else 1
        start, size = f.load("ptr", start), f.compute(f"mul {f.word} {f.length(target)}, {max(1, element)}")
    distance = f.compute(f"sub {f.word} {address}, {f.compute(f'ptrtoint ptr {start} to {f.word}')}")
    return f.compute(f"icmp ult {f.word} {distance}, {size}")


def expire(f: Function, statement: mir.Expire) -> None:
    slot, is_inside = f.slot(statement.local), "1"
    if statement.target is not None:
        is_inside = _is_inside(
            f,
            f.compute(f"and {f.word} {f.load(f.word, slot)}, {(1 << 8 * f.unit.word_size - 1) - 1}"),
            statement.target,
        )
    with only_if(f, is_inside):
        f.emit(f"store ptr inttoptr ({f.word} 1 to ptr), ptr {slot}")
