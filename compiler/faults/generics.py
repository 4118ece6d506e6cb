"""Faults in generic code, behaviors and contracts (clause 10)."""

from compiler.diagnostics import DiagnosticKind

ARGUMENT_COUNT = DiagnosticKind("E10-510", "`{name}` takes {wanted}, but is given {given}", "")
ARGUMENT_SKIPPED = DiagnosticKind(
    "E10-106",
    "only the last generic arguments may be left to inference",
    "Write those before the last one that you need.",
)
CANNOT_INFER = DiagnosticKind(
    "E10-101",
    "nothing says what `{parameter}` of `{name}` is",
    "It is worked out within one statement. Give the binding a type, or write `::<...>`.",
)
UNMET_BOUND = DiagnosticKind(
    "E10-202",
    "`{type}` does not implement `{interface}`, which `{name}` needs",
    "A type implements only what is declared for it, and a generic parameter only what its bounds say.",
)
UNMET_EQUALITY = DiagnosticKind("E10-203", "`{name}` needs `{right}` here, but gets `{left}`", "")
GRANT_EXCEEDS_BOUND = DiagnosticKind("E10-301", "`{name}` allows only `{allowed}`, but this needs `{grant}`", "")
CONSTANT_ASSIGNED = DiagnosticKind("E10-103", "the constant parameter `{name}` cannot be assigned", "")
CONSTANT_HAS_NO_STORAGE = DiagnosticKind(
    "E10-110",
    "the constant parameter `{name}` is not stored anywhere",
    "It is read like a literal. Bind it to a name first.",
)
COPY_IN_INSTANCE = DiagnosticKind(
    "E11-510",
    "`{name}` copies a value of `{type}`, which is not Copy",
    "A generic body that copies a value works only for Copy types. With a `move` parameter it serves all.",
)
GRANT_IN_INSTANCE = DiagnosticKind(
    "E12-030",
    "`{type}` needs {grants}, which `{name}` cannot pass on to its caller",
    "A closure, a witness and a procedure that implements an interface keep to the grants in their own types.",
)
WITNESS_HIDES_GRANTS = DiagnosticKind(
    "E12-030",
    "`{type}` needs {grants}, which a `{witness}` would hide",
    "A call through a witness needs only the grants that the interface declares. Use a generic parameter instead.",
)
COPY_IN_STD = DiagnosticKind(
    "E11-510",
    "`{name}` gives a copy, but `{type}` is not Copy",
    "Reach the value where it is: with `find` in a map, or by its index in a slice, a list or a deque.",
)
ARGUMENT_COPY_IN_INSTANCE = DiagnosticKind(
    "E05-409",
    "`{name}` passes on a value of `{type}` without `move`, and that is not Copy",
    "A generic body that leaves out `move` works only for Copy types.",
)
IMPOSSIBLE_ARRAY = DiagnosticKind(
    "C0112",
    "with these arguments `{name}` has an array `{type}`",
    "An array has at least one element, and at most 2 ** 32.",
)
CONSTANT_ARGUMENT_RANGE = DiagnosticKind(
    "E08-201", "`{parameter}` of `{name}` would be {value}, which does not fit `{type}`", ""
)
GROWING_TYPE = DiagnosticKind(
    "E10-612",
    "`{name}` holds a larger instance of itself, so its instantiations have no end",
    "Where a generic type holds itself, it passes its parameters on as they are.",
)
INSTANCES_TOO_DEEP = DiagnosticKind(
    "E10-612",
    "instantiations of `{name}` nest more than {limit} deep",
    "A generic procedure that calls itself with an ever larger type has no end.",
)
TOO_MANY_INSTANCES = DiagnosticKind(
    "E10-612",
    "this leads to more than {limit:,} instantiations",
    "Generic procedures that each call the next with two new types double their number at each step.",
)

DEFAULT_BEFORE_REQUIRED = DiagnosticKind(
    "E10-104", "`{name}` has no default, but an earlier parameter has", "Parameters with defaults come last."
)
DEFAULT_NAMES_LATER = DiagnosticKind("E10-105", "this default names `{name}`, which is declared after it", "")
DUPLICATE_GENERIC = DiagnosticKind("E10-107", "there is already a generic parameter `{name}`", "")
CONSTANT_PARAMETER_TYPE = DiagnosticKind(
    "E10-108", "a constant parameter cannot be `{type}`", "It is an integer or a `bool`."
)
NOT_AN_INTERFACE = DiagnosticKind(
    "E10-201",
    "`{name}` is {found}, but {wanted} is needed here",
    "A type takes contracts after `:`, and behaviors after `with`.",
)
UNKNOWN_BOUND = DiagnosticKind(
    "E10-201", "{problem}", "A bound names a behavior or a contract that this module can see."
)
UNDECLARED_ASSOCIATED_TYPE = DiagnosticKind(
    "E10-203", "{problem}", "An equality names an associated type of one of the parameter's bounds."
)
CONFLICTING_EQUALITIES = DiagnosticKind("E10-206", "one type is required to be both `{left}` and `{right}`", "")
GRANT_WITH_DEFAULT = DiagnosticKind(
    "C0142", "the grant parameter `{name}` cannot have a default", "It is written or inferred at each use."
)
GENERIC_ASSOCIATED_TYPE = DiagnosticKind(
    "C0143", "the associated type `{name}` cannot have parameters", "Give them to the behavior or the contract."
)
CYCLIC_EQUALITY = DiagnosticKind("E10-205", "`{type}` is required to contain itself", "")
CYCLIC_ASSOCIATED_TYPE = DiagnosticKind("E10-606", "the associated type `{name}` is defined by itself", "")
MISSING_DEFAULT_BODY = DiagnosticKind(
    "E10-401",
    "`{name}` needs a body",
    "Each procedure of a behavior has a default. Signatures alone belong in a contract.",
)
CONTRACT_WITH_BODY = DiagnosticKind(
    "E12-091", "a procedure of a contract has no body", "Defaults belong in a behavior."
)
CYCLIC_EXTENSION = DiagnosticKind("E10-402", "`{name}` extends itself", "")
ASSOCIATED_TYPE_BOUND = DiagnosticKind("E10-403", "`{name}` is `{type}` here, which is not `{bound}`", "")
ITEM_MAY_BE_NONE = DiagnosticKind(
    "E10-403",
    "an item would be `{type}` here, which could not be told from the end",
    "`None` ends an iteration. `filter_map` leaves out what is `None`, and `ok_or` makes an error of it, for"
    " `try_collect`. To keep it, put it in a tuple or a record.",
)
EXTENDS_WRONG_KIND = DiagnosticKind(
    "E10-404",
    "a {kind} cannot extend the {other} `{name}`",
    "A behavior can rely on a contract with `where Self: Contract`.",
)
COPY_WITH_OWNING_FIELD = DiagnosticKind("E10-411", "`{type}` cannot be Copy, since its part `{part}` is not", "")
COPY_AND_DROP = DiagnosticKind(
    "E10-412", "`{type}` cannot be both Copy and Drop", "Each copy would run the destructor."
)
INHERITED_CONFLICT = DiagnosticKind("E10-413", "`{name}` differs between {interfaces}", "")
CONTRACTS_DISAGREE = DiagnosticKind("E05-506", "no one `{name}` can meet {interfaces}", "")
LISTED_TWICE = DiagnosticKind("E05-504", "the behavior `{name}` is listed twice", "")
CONTRACT_LISTED_TWICE = DiagnosticKind("E05-503", "the contract `{name}` is listed twice", "")
MISSING_MEMBER = DiagnosticKind("E10-501", "`{type}` lacks `{name}`, which `{interface}` needs", "")
CANNOT_DERIVE = DiagnosticKind(
    "E10-501",
    "`{interface}` cannot be derived for `{type}`, since `{part}` does not implement it",
    "Implement it for that type, add it as a bound, or write the procedure.",
)
DEFAULT_DOES_NOT_FIT = DiagnosticKind(
    "E10-501",
    "`{type}` changes `{changed}`, so it must write its own `{name}`",
    "The default body counts on the associated type's default.",
)
SIGNATURE_MISMATCH = DiagnosticKind(
    "E10-502",
    "`{name}` should be `{wanted}`, as in `{interface}`, but is `{found}`",
    "An implementation matches in receiver, parameters, `move` marks and result, and needs no further grant.",
)
EXTRA_CONSTRAINT = DiagnosticKind(
    "E10-502",
    "`{name}` demands more of `{type}` than `{interface}` does",
    "A caller knows only the bounds of the declaration. Put further bounds on the whole implementation.",
)
NOT_A_MEMBER = DiagnosticKind(
    "E10-502",
    "`{interface}` has no `{name}`",
    "An implementation holds only the items of its behavior. Add others as `procedure Type.name`.",
)
UNBOUNDED_BLANKET = DiagnosticKind("E10-504", "an implementation for every type needs a bound", "")
ORPHAN = DiagnosticKind(
    "E10-505",
    "neither `{interface}` nor `{type}` is declared in this module",
    "An implementation stands with its behavior or with its type, so that no two modules can disagree.",
)
DUPLICATE_IMPLEMENTATION = DiagnosticKind(
    "E10-506",
    "`{interface}` is implemented twice for `{type}`",
    "There is no specialisation, and two generic implementations overlap whatever their bounds.",
)
IMPLEMENTS_CONTRACT = DiagnosticKind(
    "E10-508", "`{name}` is a contract, not a behavior", "A type takes a contract only in its header, after `:`."
)
UNDETERMINED_PARAMETER = DiagnosticKind("E10-510", "nothing in this header determines `{name}`", "")
PARTIAL_DROP = DiagnosticKind(
    "E10-510",
    "`Drop` is implemented for a whole type of this module, with no added bound",
    "Every value of the type is destroyed in the same way.",
)
UNION_IN_INSTANCE = DiagnosticKind(
    "C0200",
    "changing or pointing at a `{type}` inside a larger union, as `{name}` does, cannot be compiled yet",
    "Unions flatten, so the smaller one is not stored anywhere. Wrap it in a record.",
)
