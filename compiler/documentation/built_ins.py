"""The types that no module declares. `std` gives them members through aliases, and each has a page for those."""

from compiler.documentation.entries import Entry, Kind
from compiler.model.builtin import MANAGED, PRELUDE, PRIMITIVE_NAMES
from compiler.syntax import tree as ast

_DESCRIPTIONS = {
    "bool": "`true` or `false`.",
    "char": "A Unicode scalar value, in four bytes.",
    "integers": "`i8` to `i128`, `u8` to `u128`, `isize` and `usize`.\n\n"
    "Each has the constants `MIN` and `MAX`, as in `i32::MAX`. Below, `T` is the number's own type.",
    "floats": "`f32` and `f64`, as IEEE 754 defines them.\n\nBelow, `T` is the number's own type.",
    "string": "A view of UTF-8 text, or as `string@Managed` a string that owns its text.\n\n"
    "Positions count bytes. A `string@Managed` has the procedures of a view too.",
    "slices": "`[T]`, a view of elements in a row.\n\nAn array `[T; N]` and a `List` have these procedures too.",
    "results": "`T \\/ E`, a union of one value and its errors.\n\n"
    "The errors are the members that have the behavior `Error`, or whose names end in `Error` or `Failure`. In a union"
    " with `None` too, `unwrap` and the other names that `Option` has are those of `Option`.",
    "Ptr": "A checked pointer. `&place` gives a `Ptr<T>@Valid`.",
    "pointers": "`*const T` and `*mut T`, raw pointers, which are followed only in `unsafe`; and code addresses.",
}
_STAND_INS = {
    "std::num::Integer": "integers",
    "std::num::Float": "floats",
    MANAGED.path: "string",
    "std::ptr::Code": "pointers",
}
"""The items of `std` whose members are those of a built-in type."""
MANAGED_STRING = "string@Managed"
_OPTION = f"{PRELUDE}::Option"


def _identity(name: str) -> str:
    return f"(built in)::{name}"


SLICES = _identity("slices")


def built_in_entries() -> list[Entry]:
    return [Entry(_identity(name), name, Kind.BUILT_IN, doc=doc) for name, doc in _DESCRIPTIONS.items()]


def built_in_named(name: str) -> str | None:
    """The page of a type's name, such as `i32`."""
    if name in ("bool", "char", "string", "Ptr"):
        return _identity(name)
    return _identity("floats" if name.startswith("f") else "integers") if name in PRIMITIVE_NAMES else None


def built_in_shaped(node: ast.Type) -> str | None:
    """The page of a type that is not written as a path."""
    match node:
        case ast.SliceType() | ast.ArrayType():
            return SLICES
        case ast.RawPointerType():
            return _identity("pointers")
        case ast.UnionType():
            has_none = any(isinstance(each, ast.Path) and str(each) == "None" for each in node.members)
            return _OPTION if has_none else _identity("results")
    return None


def page_of(path: str) -> str:
    """`path`, unless that item stands in for a built-in type."""
    return _identity(_STAND_INS[path]) if path in _STAND_INS else path
