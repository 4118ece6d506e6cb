"""Faults in compile-time code, reflection, quotes and generated code (clause 16)."""

from compiler.diagnostics import Fault

_LIMITS = "Compile-time code runs within fixed limits, so that every build ends and gives the same result."
_REPRESENTABLE = (
    "Compile-time code gives numbers, `bool`, `char`, `string@View`, and arrays, slices, tuples, unions, Copy records"
    " and Copy enums of those."
)

RUN_TIME_GRANT = Fault(
    "E16-001",
    "{user} needs {grants}, which compile-time code cannot have",
    "It runs inside the compiler, with `comptime::` grants alone.",
)
IMPURE = Fault(
    "E16-002",
    "compile-time code cannot reach {what}",
    "Its result depends on the sources and the configuration, and on nothing else.",
)
RUN_TIME_BINDING = Fault(
    "E08-700",
    "`{name}` has no value until run time",
    "Compile-time code names only constants: those made of literals, operators and other compile-time code.",
)
TOO_DEEP = Fault("E16-003", "compile-time calls are nested more than {limit} deep", _LIMITS)
TOO_MANY_STEPS = Fault("E16-004", "this compile-time code takes more than {limit:,} calls and loop rounds", _LIMITS)
TOO_MUCH_MEMORY = Fault("E16-005", "the compile-time code of this module makes more than {limit} MiB of data", _LIMITS)
STRING_TOO_LONG = Fault("E16-006", "a compile-time string cannot be longer than {limit:,} bytes", _LIMITS)
QUOTE_TOO_LONG = Fault("E16-005", "a quote cannot have more than {limit:,} tokens", _LIMITS)
VALUE_TOO_LARGE = Fault(
    "E16-005", "a compile-time value cannot hold more than {limit:,} records, tuples and arrays", _LIMITS
)
TOO_MANY_DECLARATIONS = Fault("E16-005", "a generator cannot declare more than {limit:,} items", _LIMITS)
TOO_MUCH_COPYING = Fault("E16-004", "this compile-time code copies more than {limit:,} parts of large values", _LIMITS)
TOO_MANY_ELEMENTS = Fault("E02-105", "a compile-time array cannot have more than {limit:,} elements", _LIMITS)
SIGNATURE_NOT_REPRESENTABLE = Fault("E16-008", "a compile-time procedure cannot take or give `{type}`", _REPRESENTABLE)
COMPTIME_RECEIVER = Fault("E16-009", "a compile-time procedure has no receiver", "Pass the value as a parameter.")
CALLED_AT_RUN_TIME = Fault(
    "E16-010",
    "`{name}` is a compile-time procedure, and {problem}",
    "Call it with constants, in a `comptime` block, a module-scope `let`, a `let x: const T`, or a length.",
)
CYCLE = Fault(
    "E16-021", "this compile-time code needs {what}", "Constants may refer to each other, but not in a cycle."
)
VALUE_NOT_REPRESENTABLE = Fault("E16-022", "a `{type}` cannot leave compile-time code", _REPRESENTABLE)
ASSERTION_FAILED = Fault("E16-030", "{message}", "")
REPORTED_ERROR = Fault("E16-031", "{message}", "")
REPORTED_WARNING = Fault("E16-032", "{message}", "", "warning")
REPORTED_NOTE = Fault("C0210", "{message}", "", "note")
BROKEN_CONTRACT = Fault("E12-056", "{message}", "Compile-time code checks its contracts in every profile.")
OVERFLOW = Fault("E07-100", "integer overflow in compile-time code", "It is an error in every profile.")
ZERO_DIVISOR = Fault("E07-101", "division by zero in compile-time code", "")
BAD_SHIFT = Fault("E08-303", "a `{type}` cannot be shifted by {amount}", "")
BAD_INDEX = Fault("E08-250", "the index {index} is out of range for the length {length}", "")
BAD_BOUNDS = Fault("E08-251", "the bounds {start}..{stop} {problem}", "")
TARGET_AT_RUN_TIME = Fault(
    "E16-041", "`{name}` asks about the target, which only compile-time code can do", "Keep its answer in a constant."
)

MISPLACED_REFLECT = Fault("E16-100", "`reflect` belongs on a record, an enum or a modal type", "")
NOT_REFLECTED = Fault(
    "E16-101", "`{type}` is not marked `[[reflect]]`", "A type's members are hidden unless it says so."
)
REFLECTION_AT_RUN_TIME = Fault(
    "E16-110", "`{name}` is reflection, which only compile-time code can use", "Keep its answer in a constant."
)
HIDDEN_OFFSET = Fault(
    "E16-111",
    "the offset of `{name}` is hidden outside the module of `{type}`",
    "Only a public field shows its offset to other modules.",
)
REFLECTION_ON_GENERIC = Fault("E16-112", "{problem}", "A generic type is reflected only with all its arguments.")

QUOTE_AT_RUN_TIME = Fault("E16-200", "only compile-time code can quote", "")
SPLICE_NOT_CONSTANT = Fault("E16-201", "{problem}", "A splice is evaluated with its quote, and sees no quoted name.")
NOT_EMBEDDABLE = Fault(
    "E16-202",
    "a `{type}` cannot be spliced",
    "A splice gives a quote, a primitive, a string, or an array, slice or tuple of primitives and strings.",
)
PROCEDURE_COLLIDES = Fault("E16-210", "the generated procedure `{name}` takes a name that is in use", "")
TYPE_COLLIDES = Fault("E16-211", "the generated type `{name}` takes a name that is in use", "")
CONSTANT_COLLIDES = Fault("E16-212", "the generated constant `{name}` takes a name that is in use", "")
MEMBER_COLLIDES = Fault("E16-213", "the generated procedure `{name}` takes a name that its type has", "")
BAD_TYPE_REFERENCE = Fault("E16-220", "{problem}", "A `TypeRef` names a type as the generating module would.")
BAD_TARGET = Fault(
    "E16-221", "`{type}` is no type that this module declares", "A generator adds members to its own module's types."
)
GENERATED_CODE = Fault("E16-230", "{problem}", "Generated code is checked as if it were written in its module.")
BAD_PROCEDURE_SPEC = Fault("E16-231", "{problem}", "")
BAD_TYPE_SPEC = Fault("E16-232", "{problem}", "")
BAD_SEQUENT_SPEC = Fault("E16-233", "{problem}", "")
BAD_SPLICE = Fault("E16-240", "{problem}", "A spliced string is one name or one type, and never other source text.")
WRONG_LABEL = Fault(
    "E08-231", "this argument is `{name}`, not `{label}`", "Labelled arguments keep their declared order."
)
