"""Faults in compile-time code, reflection, quotes and generated code (clause 16)."""

from compiler.diagnostics import DiagnosticKind

_LIMITS = "Compile-time code runs within fixed limits, so that every build ends and gives the same result."
_REPRESENTABLE = (
    "Compile-time code gives numbers, `bool`, `char`, `string@View`, and arrays, slices, tuples, unions, Copy records"
    " and Copy enums of those."
)

RUN_TIME_GRANT = DiagnosticKind(
    "E16-001",
    "{user} needs {grants}, which compile-time code cannot have",
    "It runs inside the compiler, with `comptime::` grants alone.",
)
IMPURE = DiagnosticKind(
    "E16-002",
    "compile-time code cannot reach {what}",
    "Its result depends on the sources and the configuration, and on nothing else.",
)
RUN_TIME_BINDING = DiagnosticKind(
    "E08-700",
    "`{name}` has no value until run time",
    "Compile-time code names only constants: those made of literals, operators and other compile-time code.",
)
TOO_DEEP = DiagnosticKind("E16-003", "compile-time calls are nested more than {limit} deep", _LIMITS)
TOO_MANY_STEPS = DiagnosticKind(
    "E16-004", "this compile-time code takes more than {limit:,} calls and loop rounds", _LIMITS
)
TOO_MUCH_MEMORY = DiagnosticKind(
    "E16-005", "the compile-time code of this module makes more than {limit} MiB of data", _LIMITS
)
STRING_TOO_LONG = DiagnosticKind("E16-006", "a compile-time string cannot be longer than {limit:,} bytes", _LIMITS)
QUOTE_TOO_LONG = DiagnosticKind("E16-005", "a quote cannot have more than {limit:,} tokens", _LIMITS)
VALUE_TOO_LARGE = DiagnosticKind(
    "E16-005", "a compile-time value cannot hold more than {limit:,} records, tuples and arrays", _LIMITS
)
TOO_MANY_DECLARATIONS = DiagnosticKind("E16-005", "a generator cannot declare more than {limit:,} items", _LIMITS)
TOO_MUCH_COPYING = DiagnosticKind(
    "E16-004", "this compile-time code copies more than {limit:,} parts of large values", _LIMITS
)
TOO_MANY_ELEMENTS = DiagnosticKind("E02-105", "a compile-time array cannot have more than {limit:,} elements", _LIMITS)
SIGNATURE_NOT_REPRESENTABLE = DiagnosticKind(
    "E16-008", "a compile-time procedure cannot take or give `{type}`", _REPRESENTABLE
)
COMPTIME_RECEIVER = DiagnosticKind(
    "E16-009", "a compile-time procedure has no receiver", "Pass the value as a parameter."
)
CALLED_AT_RUN_TIME = DiagnosticKind(
    "E16-010",
    "`{name}` is a compile-time procedure, and {problem}",
    "Call it with constants, in a `comptime` block, a module-scope `let`, a `let x: const T`, or a length.",
)
CYCLE = DiagnosticKind(
    "E16-021", "this compile-time code needs {what}", "Constants may refer to each other, but not in a cycle."
)
VALUE_NOT_REPRESENTABLE = DiagnosticKind("E16-022", "a `{type}` cannot leave compile-time code", _REPRESENTABLE)
ASSERTION_FAILED = DiagnosticKind("E16-030", "{message}", "")
REPORTED_ERROR = DiagnosticKind("E16-031", "{message}", "")
REPORTED_WARNING = DiagnosticKind("E16-032", "{message}", "", "warning")
REPORTED_NOTE = DiagnosticKind("C0210", "{message}", "", "note")
BROKEN_CONTRACT = DiagnosticKind("E12-056", "{message}", "Compile-time code checks its contracts in every profile.")
OVERFLOW = DiagnosticKind("E07-100", "integer overflow in compile-time code", "It is an error in every profile.")
ZERO_DIVISOR = DiagnosticKind("E07-101", "division by zero in compile-time code", "")
BAD_SHIFT = DiagnosticKind("E08-303", "a `{type}` cannot be shifted by {amount}", "")
BAD_INDEX = DiagnosticKind("E08-250", "the index {index} is out of range for the length {length}", "")
BAD_BOUNDS = DiagnosticKind("E08-251", "the bounds {start}..{stop} {problem}", "")
TARGET_AT_RUN_TIME = DiagnosticKind(
    "E16-041", "`{name}` asks about the target, which only compile-time code can do", "Keep its answer in a constant."
)

MISPLACED_REFLECT = DiagnosticKind("E16-100", "`reflect` belongs on a record, an enum or a modal type", "")
NOT_REFLECTED = DiagnosticKind(
    "E16-101", "`{type}` is not marked `[[reflect]]`", "A type's members are hidden unless it says so."
)
REFLECTION_AT_RUN_TIME = DiagnosticKind(
    "E16-110", "`{name}` is reflection, which only compile-time code can use", "Keep its answer in a constant."
)
HIDDEN_OFFSET = DiagnosticKind(
    "E16-111",
    "the offset of `{name}` is hidden outside the module of `{type}`",
    "Only a public field shows its offset to other modules.",
)
REFLECTION_ON_GENERIC = DiagnosticKind(
    "E16-112", "{problem}", "A generic type is reflected only with all its arguments."
)

QUOTE_AT_RUN_TIME = DiagnosticKind("E16-200", "only compile-time code can quote", "")
SPLICE_NOT_CONSTANT = DiagnosticKind(
    "E16-201", "{problem}", "A splice is evaluated with its quote, and sees no quoted name."
)
NOT_EMBEDDABLE = DiagnosticKind(
    "E16-202",
    "a `{type}` cannot be spliced",
    "A splice gives a quote, a primitive, a string, or an array, slice or tuple of primitives and strings.",
)
PROCEDURE_COLLIDES = DiagnosticKind("E16-210", "the generated procedure `{name}` takes a name that is in use", "")
TYPE_COLLIDES = DiagnosticKind("E16-211", "the generated type `{name}` takes a name that is in use", "")
CONSTANT_COLLIDES = DiagnosticKind("E16-212", "the generated constant `{name}` takes a name that is in use", "")
MEMBER_COLLIDES = DiagnosticKind("E16-213", "the generated procedure `{name}` takes a name that its type has", "")
BAD_TYPE_REFERENCE = DiagnosticKind("E16-220", "{problem}", "A `TypeRef` names a type as the generating module would.")
BAD_TARGET = DiagnosticKind(
    "E16-221", "`{type}` is no type that this module declares", "A generator adds members to its own module's types."
)
GENERATED_CODE = DiagnosticKind(
    "E16-230", "{problem}", "Generated code is checked as if it were written in its module."
)
BAD_PROCEDURE_SPEC = DiagnosticKind("E16-231", "{problem}", "")
BAD_TYPE_SPEC = DiagnosticKind("E16-232", "{problem}", "")
BAD_SEQUENT_SPEC = DiagnosticKind("E16-233", "{problem}", "")
BAD_SPLICE = DiagnosticKind(
    "E16-240", "{problem}", "A spliced string is one name or one type, and never other source text."
)
WRONG_LABEL = DiagnosticKind(
    "E08-231", "this argument is `{name}`, not `{label}`", "Labelled arguments keep their declared order."
)
