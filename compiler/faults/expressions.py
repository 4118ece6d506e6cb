"""Faults in types, expressions and statements (clauses 7, 8 and 9)."""

from compiler.diagnostics import DiagnosticKind

UNFILLED_HOLE = DiagnosticKind(
    "E03-101",
    "nothing here says what this should be",
    "A type is worked out within its own statement, never from later uses. Write it out.",
)
WRONG_KIND = DiagnosticKind("E08-211", "{name} is {found}, but {wanted} is needed here", "")
NOT_A_TYPE = DiagnosticKind("E07-301", "{name} is {found}, but a type is needed here", "")
NOT_A_VALUE = DiagnosticKind(
    "E08-211", "`{name}` is {what}, not a value", "Values are built as `Record { field: value }` or `Enum::Variant`."
)
MISMATCH = DiagnosticKind("E08-800", "expected `{wanted}`, found `{found}`", "")
CONDITION_NOT_BOOL = DiagnosticKind(
    "E08-800",
    "a condition is a `bool`, but this is `{found}`",
    "No other type counts as true or false. Compare it with something.",
)
VALUE_WITHOUT_RESULT_TYPE = DiagnosticKind(
    "E05-403",
    "this procedure declares no result, but gives `{found}`",
    "A result type is never inferred. Write it after the parameters: `(...): Type`.",
)
UNION_OF_ONE = DiagnosticKind("E07-712", "this union has only one member, `{type}`", "Use that type on its own.")
EMPTY_ARRAY = DiagnosticKind(
    "C0110", "an array has at least one element", "For what may be empty, use a slice or a `List`."
)
ARRAY_TOO_LONG = DiagnosticKind("C0111", "this array has more than 2 ** {bits} elements", "Keep that many in a `List`.")
TYPE_TOO_LARGE = DiagnosticKind(
    "C0113", "written out in full, this type {excess}", "Make a record of some part of it. A record counts as one."
)
LARGER_THAN_MEMORY = DiagnosticKind(
    "C0114", "a `{type}` would take more than 2 ** {bits} bytes", "No machine has that many addresses."
)
BINDING_TOO_LARGE = DiagnosticKind(
    "C0115",
    "this module-scope binding takes more than {limit} GiB",
    "All of them must lie near the program's code. Keep that much in a `List`.",
)
_CONSTANTS = "A constant is made of literals, operators, constant parameters and module-scope `let`s of those."
NOT_CONSTANT = DiagnosticKind("E10-102", "this argument is not a constant", _CONSTANTS)
LENGTH_NOT_CONSTANT = DiagnosticKind(
    "E08-700", "the length of an array type is a constant, but this is not", _CONSTANTS
)
COUNT_NOT_CONSTANT = DiagnosticKind(
    "E08-431",
    "the length of an array is a constant, but this is not",
    f"{_CONSTANTS} For a length known only at run time, use a `List`.",
)
UNKNOWN_STATE = DiagnosticKind("E07-501", "`{type}` has no state `@{state}`", "")
WRONG_STATE = DiagnosticKind(
    "E07-504",
    "`{name}` exists only in {states}, and this is `{type}`",
    "A `match` on a modal value tells its state, and gives access to what that state has.",
)
WRONG_TARGET_STATE = DiagnosticKind(
    "E07-502",
    "this transition must give `{wanted}`, but gives `{found}`",
    "Every path through a transition ends in its target state.",
)
FUNCTION_LOSES_GRANTS = DiagnosticKind(
    "E07-204",
    "this function needs {grants}, which `{wanted}` does not allow",
    "A function type lists every grant that a call may need, after `!`.",
)
TYPEOF_AS_VALUE = DiagnosticKind(
    "E07-900", "`typeof` gives a type, not a value", "For its name as a string, write `type_name<typeof(...)>()`."
)
COMPILE_TIME_ONLY = DiagnosticKind(
    "E07-901", "`{name}` can only be used in compile-time code", "Its result does not exist at run time."
)
INLINE_ASSEMBLY = DiagnosticKind("E15-051", "there is no inline assembly", "")
FOREIGN_CLOSURE = DiagnosticKind(
    "E15-008", "a closure cannot be `extern`", "Only a module-scope procedure has a foreign calling convention."
)

LITERAL_OUT_OF_RANGE = DiagnosticKind(
    "E08-201",
    "this number does not fit `{type}`, which holds {minimum} to {maximum}",
    "A literal takes the type that its context wants, and is otherwise an `i32`.",
)
FLOAT_OUT_OF_RANGE = DiagnosticKind("E02-212", "this number is too large for `{type}`", "")
CONSTANT_OVERFLOW = DiagnosticKind(
    "E07-100",
    "this overflows `{type}`",
    "Among constants, overflow is an error in every profile. Use a wider type or a `wrapping_` method.",
)
CONSTANT_DIVISOR = DiagnosticKind("E07-101", "this divides by zero", "")
CONSTANT_INFINITY = DiagnosticKind("E07-103", "this overflows `{type}` to infinity", "")
CONSTANT_SHIFT = DiagnosticKind(
    "E08-303",
    "`{type}` cannot be shifted by {amount}",
    "A shift amount is at least 0, and less than the type's width in bits.",
)
CONSTANT_INDEX = DiagnosticKind("E08-250", "the index {index} is out of range for `{type}`", "Elements count from 0.")
CONSTANT_SLICE = DiagnosticKind(
    "E08-251",
    "these bounds do not fit `{type}`",
    "A slice starts no later than it ends, and ends no later than what it is cut from.",
)
CONSTANT_CAST = DiagnosticKind(
    "E08-600", "the constant {value} does not fit `{target}`", "A cast of a constant may not change its value."
)

BAD_OPERAND = DiagnosticKind("E08-301", "`{operator}` does not apply to `{type}`", "")
OPERANDS_DIFFER = DiagnosticKind(
    "E08-301", "`{operator}` needs operands of one type, but has `{left}` and `{right}`", ""
)
FLOAT_REMAINDER = DiagnosticKind("E08-302", "`%` does not apply to `{type}`", "Only integers have a remainder.")
LOGICAL_OPERAND = DiagnosticKind(
    "E08-320",
    "`{operator}` takes `bool`, but this is `{type}`",
    "No other type counts as true or false. The bitwise operators are `&`, `|` and `~`.",
)
NO_EQUALITY = DiagnosticKind(
    "E08-310",
    "`{type}` has no `{operator}`",
    "A type is compared only if it implements `Eq`. Declare it `with Eq` to compare it field by field.",
)
NO_ORDER = DiagnosticKind(
    "E08-301",
    "`{type}` has no `{operator}`",
    "Only numbers, characters and strings are ordered by operators. For a type with `Ord`, call `compare`.",
)
BAD_CAST = DiagnosticKind(
    "E08-601",
    "`{source}` cannot be cast to `{target}`",
    "`as` converts between numbers, from `char` to `u32`, from `u8` to `char`, and from an enum to `usize`.",
)
BAD_POINTER_CAST = DiagnosticKind(
    "E07-402",
    "`{source}` cannot be cast to `{target}`",
    "Only a `@Valid` pointer becomes a raw one, to the same type or to `()`.",
)
CLOSURE_AS_POINTER = DiagnosticKind(
    "E07-206", "a closure with captures is no pointer", "It is code together with what it captured."
)

TUPLE_INDEX = DiagnosticKind("E08-241", "`{type}` has no part {index}; its last is {last}", "")
NOT_INDEXABLE = DiagnosticKind(
    "E08-800",
    "`{type}` has no elements to index",
    "Arrays, slices and lists take an index or a range, and strings a range.",
)
STRING_INDEX = DiagnosticKind(
    "E08-800",
    "a string takes a range, not an index",
    "Its characters differ in length. Use `chars()`, or `as_bytes()` for bytes.",
)
INDEX_TYPE = DiagnosticKind("E08-800", "an index is an integer, but this is `{type}`", "")
ADDRESS_OF_VALUE = DiagnosticKind(
    "E07-302", "this `{type}` is not stored anywhere, so it has no address", "Bind it to a name first."
)
POINTER_NEEDS_TYPE = DiagnosticKind(
    "E07-303", "a binding of a pointer needs its type", "The state of a pointer is always written out."
)
UNCHECKED_POINTER = DiagnosticKind(
    "E07-301", "a `{type}` may be null", "Only a `@Valid` pointer can be followed. `match` on it first."
)
WEAK_POINTER = DiagnosticKind("E07-304", "a `{type}` may have outlived its target", "`match` on its `upgrade()` first.")
EXPIRED_POINTER = DiagnosticKind("E07-305", "a `{type}` has outlived its target", "")

MISSING_FIELDS = DiagnosticKind(
    "E08-400", "this `{type}` lacks {fields}", "A literal gives every field, or takes the rest from `..base`."
)
DUPLICATE_FIELD = DiagnosticKind("E08-401", "the field `{name}` is written twice", "")
HIDDEN_FIELD_IN_LITERAL = DiagnosticKind(
    "E08-402",
    "`{type}` cannot be built here, since its field `{name}` is not public",
    "Call a procedure of its module that makes one.",
)
PAYLOAD_MISMATCH = DiagnosticKind("E08-404", "`{name}` has {wanted}, but is given {given}", "")
ELEMENTS_DIFFER = DiagnosticKind(
    "E08-430",
    "this element is `{found}`, but the first is `{wanted}`",
    "The elements of an array have one type. For a union, write the array's type.",
)
REPEAT_OF_NON_COPY = DiagnosticKind("E08-431", "`{type}` is not Copy, so it cannot be repeated", "")

NOT_CALLABLE = DiagnosticKind("E08-800", "`{type}` cannot be called", "")
TOO_FEW_ARGUMENTS = DiagnosticKind(
    "E08-230", "`{name}` takes {wanted}, but is given {given}", "No parameter has a default."
)
TOO_MANY_ARGUMENTS = DiagnosticKind("E08-231", "`{name}` takes {wanted}, but is given {given}", "")
LABELLED_ARGUMENT = DiagnosticKind("E08-231", "arguments have no labels", "They are passed by position.")
NO_RECEIVER = DiagnosticKind(
    "E08-233",
    "`{name}` has no receiver, so it is called as `{type}::{name}(...)`",
    "A method's first parameter is `~`, `~!` or `~%`.",
)
FORM_AS_VALUE = DiagnosticKind(
    "E08-211", "`{name}` can only be called", "Its arguments are checked at each call. Wrap the call in a closure."
)
CLOSURE_PARAMETER_TYPE = DiagnosticKind(
    "E08-002",
    "nothing says what type `{name}` has",
    "A closure's parameter takes its type from the wanted function type, or has it written.",
)
PIPELINE_NEEDS_TYPE = DiagnosticKind(
    "E08-020",
    "this stage turns `{before}` into `{after}` without saying so",
    "A stage that changes the type names the new one.",
)
PIPELINE_MISMATCH = DiagnosticKind("E08-021", "this stage gives `{type}`, not `{written}`", "")
MISSING_GRANT = DiagnosticKind(
    "E12-030",
    "{user} needs {grants}, which `{procedure}` does not declare",
    "A procedure lists every capability that it uses, its callees' included, so that callers see them.",
)
IMPURE_PREDICATE = DiagnosticKind(
    "E12-041",
    "this {what}, so it cannot be part of a condition",
    "A condition is pure, since it may or may not be evaluated.",
)

BAD_PLACEHOLDER = DiagnosticKind(
    "C0120",
    "`{text}` is no placeholder",
    "Placeholders look like {}, {:>8}, {:08}, {:.3}, {:#x}, {:b} and {:?}. They hold no names or numbers:"
    " the values follow the format, in order. In {:>*} or {:.*}, the width or the precision is an argument before the"
    " value. A brace itself is written {{ or }}.",
)
PLACEHOLDER_COUNT = DiagnosticKind("C0121", "this format has {wanted}, but is given {given}", "")
PLACEHOLDER_TYPE = DiagnosticKind(
    "C0122", "`{text}` does not apply to `{type}`", "Only integers have another base, and they have no precision."
)
FORMAT_NOT_LITERAL = DiagnosticKind(
    "C0123", "a format is a string literal, but this is `{type}`", 'To print a value, write `"{}"` before it.'
)
NOT_DISPLAY = DiagnosticKind(
    "E10-202",
    "`{type}` cannot be printed",
    "A placeholder takes a number, a `bool`, a `char`, a string, or a type that implements `Display`.",
)

MISSING_RESULT = DiagnosticKind(
    "E08-220", "this `{type}` is not the value of its block", "A block gives a value only through `result`."
)
MISSING_RETURN_VALUE = DiagnosticKind(
    "E09-203",
    "this can be reached without giving the result, of type `{type}`",
    "Every path through a procedure with a result ends in `result` or `return`.",
)
MISSING_ELSE = DiagnosticKind("E08-440", "this `if` gives a value, so it needs an `else`", "")
ARMS_DIFFER = DiagnosticKind(
    "E08-450",
    "this arm gives `{found}`, but the first gives `{wanted}`",
    "Arms agree on a type. For a union, write the type that is wanted.",
)
BREAKS_DIFFER = DiagnosticKind(
    "E08-460",
    "this way out gives `{found}`, but the first gives `{wanted}`",
    "All the ways out of a loop or a labelled block agree on a type.",
)
LOOP_MAY_RUN_OUT = DiagnosticKind(
    "E08-460",
    "this loop may end without giving its value, of type `{type}`",
    "A loop with a head gives `()` when it runs out. Only a bare `loop` ends by `break` alone.",
)
LOOP_NEEDS_TYPE = DiagnosticKind(
    "E08-461",
    "the item of a loop needs its type",
    "The type says whether the loop reads its items or, with `unique`, changes them.",
)
LOOP_ITEM_MISMATCH = DiagnosticKind("E08-462", "the items are `{type}`, not `{written}`", "")
NOT_ITERABLE = DiagnosticKind(
    "E08-462",
    "a loop cannot go over this `{type}`",
    "A loop takes a range of integers with a start, an array, a slice, a collection, or an `Iterator` that it"
    " may advance or copy. For a string, use `chars()`.",
)
OUTSIDE_LOOP = DiagnosticKind("E08-463", "`{word}` stands outside any loop", "")
UNKNOWN_LABEL = DiagnosticKind(
    "E09-212", "no `{label}` is around this", "A label is known only inside what it labels, and not in a closure there."
)
CONTINUE_TO_BLOCK = DiagnosticKind("E09-222", "`{label}` is not a loop, so it cannot be continued", "")
DUPLICATE_LABEL = DiagnosticKind(
    "E09-231", "the label `{label}` is used twice", "Labels are unique in their whole procedure."
)
RETURN_OUTSIDE_PROCEDURE = DiagnosticKind("E09-201", "`{word}` stands outside any procedure", "")
DEFER_WITH_VALUE = DiagnosticKind(
    "E09-120", "a deferred block gives no `{word}`", "It runs after the value of its scope has been computed."
)
LEAVES_DEFER = DiagnosticKind(
    "E09-121", "`{word}` cannot leave a deferred block", "A deferred block runs while its scope is already being left."
)
BRANCH_STRING_DIES = DiagnosticKind(
    "E11-504",
    "this string is destroyed as its branch ends, since another branch makes the value only a view",
    "Branches that give a `string@Managed` and a `string` join as a `string`. Let them all own their text.",
)
TRY_WITHOUT_UNION = DiagnosticKind("E08-800", "`?` takes a union, but this is `{type}`", "")
TRY_CANNOT_RETURN = DiagnosticKind(
    "E09-202",
    "`?` cannot return {members} as a `{result}`",
    "`?` returns the members that its context does not want, so the procedure's result must admit them.",
)
UNKNOWN_ERRORS = DiagnosticKind(
    "E08-002",
    "`{name}` cannot tell which member of `{type}` is the value",
    "Declare each error `with Error`, or use `match`.",
)
TRY_IS_AMBIGUOUS = DiagnosticKind(
    "E08-002",
    "nothing says which member of `{type}` to keep",
    "The procedure could return any of them. Bind the value with the type that you want.",
)

NOT_A_PLACE = DiagnosticKind("E08-340", "this `{type}` is not stored anywhere, so it cannot be assigned", "")
ASSIGNMENT_TO_LET = DiagnosticKind("E05-202", "`{name}` cannot be assigned again", "Only a `var` takes a new value.")
ASSIGNMENT_TO_VIEW = DiagnosticKind(
    "E09-103",
    "`{name}` was bound with `<-`, so it takes `<-`",
    "`<-` makes a view name another place. A `unique` view changes its place with `op=`, or field by field.",
)
REBINDING_OF_OWNER = DiagnosticKind(
    "E09-103",
    "this `{type}` was not bound with `<-`, so it takes `=`",
    "`a<-b` is one token; to compare with a negative number, write `a < -b`.",
)

PATTERN_MISMATCH = DiagnosticKind("E08-800", "a pattern for `{pattern}` cannot match `{type}`", "")
TUPLE_PATTERN_MISMATCH = DiagnosticKind("E05-302", "a pattern of {count} parts cannot match `{type}`", "")
UNKNOWN_PATTERN_FIELD = DiagnosticKind("E05-301", "`{type}` has no field `{name}`", "")
PATTERN_OMITS_FIELDS = DiagnosticKind(
    "E05-704", "this pattern lacks {fields}", "A pattern lists every field, so that a new field is never overlooked."
)
NAME_BOUND_TWICE = DiagnosticKind("E05-303", "this pattern binds `{name}` twice", "")
PATTERN_NEEDS_TYPE = DiagnosticKind("E05-304", "a pattern that binds several names needs its type", "")
BARE_VARIANT = DiagnosticKind(
    "C0130", "`{name}` alone would bind a new name and match everything", "A variant is always written with its enum."
)
ALTERNATIVE_NAMES_DIFFER = DiagnosticKind("E08-510", "not every alternative binds {names}", "")
ALTERNATIVE_TYPES_DIFFER = DiagnosticKind(
    "E08-511", "`{name}` is held as `{first}` in one alternative, and differently, as `{second}`, in another", ""
)
NOT_EXHAUSTIVE = DiagnosticKind(
    "E08-451",
    "this `match` does not cover {missing}",
    "Every value needs an arm. An arm with a guard covers nothing.",
)
REFUTABLE_BINDING = DiagnosticKind(
    "E08-451", "this pattern does not cover `{missing}`", "A binding must always match. Use `if let` or `match`."
)
UNREACHABLE_ARM = DiagnosticKind("E08-452", "the arms before this one already match all that it does", "")
MATCH_TOO_COMPLEX = DiagnosticKind(
    "C0131", "these patterns are too intricate to check", "Split the `match` into smaller ones."
)
