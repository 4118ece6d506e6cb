"""The items of `std` and the built-in grants that the compiler knows by name.

Checking and lowering name them only through this module. An item whose calls need a rule of their own is marked in
`std` with its row of a table: `[[form]]` for `check.builtins.forms`, `[[intrinsic]]` for `codegen.intrinsics`.
"""

from collections.abc import Callable

from compiler.model.entries import module_of
from compiler.model.numbers import IntegerKind
from compiler.model.types import (
    CHAR,
    STRING,
    CodeAddressType,
    NamedType,
    PointerType,
    Primitive,
    RawPointerType,
    SliceType,
    Storage,
    Type,
    UnionType,
)
from compiler.model.types import MANAGED as MANAGED
from compiler.model.types import NONE as NONE
from compiler.syntax.words import PRELUDE as PRELUDE

COPY, SIZED, DROP, CLONE = (f"{PRELUDE}::{name}" for name in ("Copy", "Sized", "Drop", "Clone"))
EQ, ORD, HASH, DISPLAY, ITERATOR = (f"{PRELUDE}::{name}" for name in ("Eq", "Ord", "Hash", "Display", "Iterator"))
INTEGER, FLOAT = "std::num::Integer", "std::num::Float"
DESTRUCTOR_NAME = "drop"
DROP_MEMBER, DROP_FIELDS = f"{DROP}.{DESTRUCTOR_NAME}", f"{PRELUDE}::drop_fields"
INTEGER_POWER = f"{INTEGER}.power"
DESTROY_AT, UNWIND = "std::ptr::destroy_at", "(program)::unwind"
RAW_READ, DESTROY = "std::ptr::read", "std::ptr::destroy"
RAW_INTRINSICS = frozenset({f"{PRELUDE}::transmute", RAW_READ, "std::ptr::write"})
"""The intrinsics through which a view can pass where no analysis can follow it."""
WEAK_MARK = "?"
"""The suffix on the C symbol of a constant code address that may be missing at link time."""
COMBINE_HASHES = "std::num::combine_hashes"
MATCHES, HASHING = f"{PRELUDE}::Matches", "std::hashing"
ABSORB_KEY = f"{HASHING}::absorb_key"
FIRST_FIT = frozenset({"std::lending::Lend", "std::cloning::ToOwned"})
"""The behaviors that a type implements in several ways, of which inference takes the first that is written."""
DERIVABLE = {CLONE: "clone", EQ: "eq", ORD: "compare", HASH: "hash"}

CLONE_MEMBER, EQ_MEMBER, ORD_MEMBER, HASH_MEMBER = (f"{each}.{DERIVABLE[each]}" for each in (CLONE, EQ, ORD, HASH))
ERROR_BEHAVIOR, FALLIBLE_ALIAS = f"{PRELUDE}::Error", "std::results::Fallible"
OPEN_GRANTS = "open_grants"
"""The attribute of an interface's procedure whose implementations may list any grants."""
ITERATOR_NEXT, ITERATOR_ITEM = f"{ITERATOR}.next", "Item"
RUN_SOURCES = frozenset({"std::adapters::Chain", "std::adapters::FlatMap"})
"""The iterators whose items come in runs, one from each of their sources."""
STOP_BETWEEN_RUNS, BEGIN_NEXT_RUN = f"{ITERATOR}.stop_between_runs", f"{ITERATOR}.begin_next_run"
"""How a loop takes runs one by one. The second does only what `next` would, and so may list the same grants."""
INTEGER_CONSTANTS: dict[str, Callable[[IntegerKind], int]] = {
    "MIN": lambda kind: kind.minimum,
    "MAX": lambda kind: kind.maximum,
}
"""The constants that every integer type has, as in `u8::MAX`."""
WITNESS_TRANSITIONS = {"to_stack": Storage.STACK, "to_heap": Storage.HEAP, "to_region": Storage.REGION}
"""The methods that move a witness's value, and where to (§13.6.7)."""
WITNESS_TYPE_ID = "type_id"
METHOD_SYNONYMS = {"to_heap": DERIVABLE[CLONE]}
"""Methods that any value has under a second name, which always needs `alloc::heap`."""
ARENA = "std::arena::Arena"
OPEN_ARENA, ARENA_STORE = "std::arena::open", f"{ARENA}@Active.alloc"
ARENA_EMPTIERS = (f"{ARENA}@Active.reset", f"{ARENA}@Active.free", f"{ARENA}@Frozen.free")
ACTIVE_ARENA = NamedType(ARENA, (), "Active")
BOX = "std::mem::Box"
BOX_NEW, BOX_INTO_INNER = f"{BOX}.new", f"{BOX}.into_inner"
WITNESSES, THREADS, SYNC, ATOMICS = "std::witnesses", "std::thread", "std::sync", "std::atomic"
WITNESS_TABLE, REGION_SLOT = f"{WITNESSES}::table", f"{WITNESSES}::RegionSlot"
THREAD, SPAWN, CHANNEL = f"{THREADS}::Thread", f"{THREADS}::spawn", f"{SYNC}::Channel"
RUNNING, HELD_LOCK = f"{THREADS}::Running", "std::monitor::Held"
RC, RC_BOX = "std::rc::Rc", "std::rc::Counted"
"""The shared pointer, and the box that is its one field. That is `const`, and holds only what a lock may hold."""
SYNCHRONISED_FORM, SENDING_FORM = "synchronised", "entrusting"
"""The forms of the calls on locks and channels. The second hands its last argument to other threads."""
MUTEX_GUARD, ORDERING = f"{SYNC}::MutexGuard", NamedType(f"{ATOMICS}::Ordering")
UPGRADE = "std::ptr::Weak.upgrade"
DRAIN_ARRAY = "std::slice::drain_array"
ELEMENT_POINTERS = "element_pointers"
"""The member by which a loop goes over a collection of `std` that is no slice."""
RANGES = {  # by whether there is a start, whether there is an end, and whether the end is included
    (True, True, False): f"{PRELUDE}::Range",
    (True, True, True): f"{PRELUDE}::RangeInclusive",
    (True, False, False): f"{PRELUDE}::RangeFrom",
    (False, True, False): f"{PRELUDE}::RangeTo",
    (False, True, True): f"{PRELUDE}::RangeToInclusive",
    (False, False, False): f"{PRELUDE}::RangeFull",
}
RANGE_MEMBERS_OF_ITEM = frozenset({"contains", "step_by"})
"""The members of a range whose one parameter has the type of its bounds."""
STEPS, STEPPING_MEMBERS = "std::ranges::Steps", frozenset({"rev", "step_by"})
"""A stepped or reversed range, and the members that make one of a range or of another."""
RUNTIME, FORMAT, TEXT, FOREIGN = "std::runtime", "std::format", "std::text", "std::ffi"
BEGIN_TEXT, PUT_TEXT, DESCRIBE = (f"{FORMAT}::{name}" for name in ("begin", "put", "describe"))
WITH_WIDTH, WITH_PRECISION = f"{FORMAT}::with_width", f"{FORMAT}::with_precision"
PUT_FORMATTED, PANIC_WITH = f"{DISPLAY}.put_formatted", f"{RUNTIME}::panic_with"
OPEN_GROUP, BEGIN_ITEM, CLOSE_GROUP = (f"{FORMAT}::{name}" for name in ("open_group", "begin_item", "close_group"))
PUT_QUOTED, PUT_QUOTED_CHAR, PUT_ADDRESS = (f"{FORMAT}::put_{name}" for name in ("quoted", "quoted_char", "address"))
DESCRIBE_MEMBER = "describe"
"""The member by which a type of `std` may write its own `{:?}`. It takes the options of the placeholder."""
UNION_FORWARDERS = {f"{FORMAT}::member_{name}": f"{DISPLAY}.{name}" for name in ("show", "to_string", "put_formatted")}
"""The derived procedures that are `Display` for a union, and the procedure that each calls on the union's member."""
DERIVED_PROCEDURES = frozenset(
    {DESCRIBE, ABSORB_KEY, *UNION_FORWARDERS, CLONE_MEMBER, EQ_MEMBER, ORD_MEMBER, HASH_MEMBER}
)
"""The procedures, besides destructors, whose bodies `mir.derived` writes for each type."""
ENTER_FRAME = f"{RUNTIME}::enter_frame"
CALLED_BY_COMPILED_CODE = frozenset({RUNTIME, FORMAT, FOREIGN, THREADS, WITNESSES, "std::num", "std::ptr"})
"""The modules whose internal procedures code generation calls by itself, with signatures that it spells out."""
TEXT_AS_POINTER = f"{TEXT}::Text.as_ptr"

PRIMITIVE_NAMES = {primitive.value: primitive for primitive in Primitive if primitive.isalnum()} | {"string": STRING}
PROTECTED_NAMES = frozenset({*PRIMITIVE_NAMES, "panic", "assert", "Ptr"})
"""The names that not even `shadow` can hide (§6.6.2)."""

_GRANTS = {
    "alloc": "heap region global stack temp",
    "comptime": "alloc codegen config diag",
    "ffi": "call",
    "fs": "read write create delete metadata",
    "io": "read write",
    "net": "connect listen send receive dns read write",
    "sync": "atomic lock channel",
    "sys": "env exit time process signal random",
    "thread": "spawn join sleep detach atomic",
    "time": "read sleep monotonic",
    "unsafe": "ptr transmute asm",
}
PANIC_GRANT, HEAP_GRANT, REGION_GRANT = "panic", "alloc::heap", "alloc::region"
FOREIGN_GRANT, RAW_POINTER_GRANT, SPAWN_GRANT = "ffi::call", "unsafe::ptr", "thread::spawn"
COMPTIME_GRANT_PREFIX = "comptime::"
BUILTIN_GRANTS = frozenset(
    {PANIC_GRANT, *(f"{space}::{name}" for space, names in _GRANTS.items() for name in names.split())}
)
RESERVED_GRANT_NAMES = frozenset({PANIC_GRANT, *_GRANTS}) - {"time"}
STD_GRANTS = frozenset({PANIC_GRANT, RAW_POINTER_GRANT, "unsafe::transmute"})
"""The grants that `std` may use without passing the need on to its callers."""


def is_std(module: str) -> bool:
    return module.startswith("std::")


def member_owners(type_: Type) -> list[str]:
    """The paths under which the members of `type_` are declared. For a built-in type that is an alias in `std`."""
    match type_:
        case NamedType(path, _, state):
            return [f"{path}@{state}", path] if state else [path]
        case Primitive.STRING:
            return [f"{TEXT}::Text"]
        case Primitive.CHAR:
            return [f"{TEXT}::Char"]
        case SliceType():
            return ["std::slice::Slice"]
        case PointerType(_, state):
            return [f"std::ptr::{state}", "std::ptr::Pointer"]
        case CodeAddressType():
            return ["std::ptr::Code"]
        case RawPointerType(_, mutable):
            return ["std::ptr::RawMut" if mutable else "std::ptr::RawConst"]
        case UnionType(members) if NONE in members:
            return [f"{PRELUDE}::Option"]
    return []


def home_module(type_: Type) -> str | None:
    """The module that may implement any behavior for `type_`, besides the behavior's own."""
    if isinstance(type_, NamedType):
        return module_of(type_.path)
    if isinstance(type_, Primitive):
        return TEXT if type_ in (STRING, CHAR) else "std::num"
    return None
