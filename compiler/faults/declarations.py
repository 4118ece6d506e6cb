"""Faults in declarations (clause 5, §7.6, §11.6)."""

from compiler.diagnostics import DiagnosticKind

BAD_RECEIVER = DiagnosticKind(
    "E05-401", "{problem}", "A receiver is the first parameter of a type's procedure, and has the type `Self`."
)
MISSING_BODY = DiagnosticKind("C0150", "`{name}` needs a body", "")
FOREIGN_OWNER = DiagnosticKind(
    "C0151",
    "`{owner}` is not a record, an enum or a modal type of this module",
    "Members are added in the type's own module. For other types, implement a behavior.",
)
UNKNOWN_ATTRIBUTE = DiagnosticKind("E05-502", "there is no attribute `{name}` for this kind of item", "")
ALIAS_CYCLE = DiagnosticKind(
    "E05-501",
    "the alias `{name}` is defined by itself",
    "An alias is only another name. A type that refers to itself is a record or an enum, with a `Box`.",
)
UNKNOWN_REPRESENTATION = DiagnosticKind(
    "E05-502",
    "`{name}` is no representation of this type",
    "A record may be `C`, `packed`, `transparent`, or `align(N)` with a power of two.",
)
NO_STATES = DiagnosticKind("E05-505", "the modal type `{name}` has no states", "")
INFINITE_TYPE = DiagnosticKind(
    "E05-507",
    "`{name}` contains itself, so it has no size",
    "Put a `Box`, a `List` or a pointer somewhere on the way round.",
)
DUPLICATE_STATE = DiagnosticKind("E07-500", "the state `@{name}` is declared twice", "")
MISSING_TRANSITION = DiagnosticKind(
    "E07-505",
    "the transition `{name}` from `@{state}` has no procedure",
    "Write it as `procedure Type.name(~!): @From -> @To`.",
)
TRANSITION_MISMATCH = DiagnosticKind(
    "E07-505",
    "the transition `{name}` is declared as `{wanted}`, but its procedure is `{found}`",
    "The two match in receiver, parameters and target state.",
)
EXPOSED_TYPE = DiagnosticKind(
    "E07-750",
    "`{name}` is public, but `{type}` in its type is not",
    "Other modules must be able to name all that a public item shows them.",
)
ALIGNMENT_TOO_SMALL = DiagnosticKind(
    "E11-601", "`{name}` needs an alignment of {natural}, more than {asked}", "`align` only raises an alignment."
)
REPRESENTATIONS_CLASH = DiagnosticKind("E11-602", "`{first}` cannot be combined with `{second}`", "")
TRANSPARENT_FIELDS = DiagnosticKind("E11-603", "a transparent record has exactly one field", "")
COMPTIME_WITH_GRANT = DiagnosticKind(
    "E05-402",
    "a compile-time procedure cannot have `{grant}`",
    "It runs inside the compiler, with `comptime::` grants alone.",
)
COMPTIME_GRANT_AT_RUN_TIME = DiagnosticKind("E12-020", "only a compile-time procedure can have `{grant}`", "")

NO_MAIN = DiagnosticKind(
    "E05-801",
    "there is no `main` to start the program",
    "A program's module `main` has a `public procedure main(): i32`. A library has a module `lib` instead.",
)
MAIN_TWICE = DiagnosticKind("E05-801", "`main` is declared twice", "A program has one entry point.")
SECOND_MAIN = DiagnosticKind(
    "E05-801", "the imported module `{module}` has a `main` too", "A program has one entry point."
)
MAIN_SIGNATURE = DiagnosticKind(
    "E05-801",
    "`main` has the wrong signature",
    "It is `main(): i32` or `main(args: [string]): i32`, and its result is the exit status.",
)
MAIN_NOT_PUBLIC = DiagnosticKind("E05-802", "`main` must be `public`", "")
MAIN_AT_COMPILE_TIME = DiagnosticKind("E05-803", "`main` cannot be a compile-time procedure", "")
MAIN_ATTRIBUTE = DiagnosticKind("E05-804", "`main` cannot have the attribute `{name}`", "")

COMPILER_FAILED = DiagnosticKind(
    "C0999",
    "the compiler failed on {subject}: {cause}",
    "This is a fault in the compiler, not in your program. Nothing from this step was cached.",
)
