"""Faults of witnesses (clause 13)."""

from compiler.diagnostics import DiagnosticKind

NOT_A_PROPERTY = DiagnosticKind(
    "E10-201",
    "there is no witness of this",
    "A witness stands for one behavior, one contract, or one state of a modal type.",
)
PROPERTY_NOT_MET = DiagnosticKind(
    "E13-001",
    "`{found}` cannot become a `{wanted}`",
    "The value's type implements the behavior or contract, or is known to be in the state. A witness does not"
    " convert to a witness of another property.",
)
WITNESS_NEEDS_MOVE = DiagnosticKind(
    "E13-010",
    "a `{wanted}` takes its value over, so this needs `move` or `copy`",
    "A `@Heap` or `@Region` witness owns its value. A `@Stack` witness only views it.",
)
NOT_IN_TABLE = DiagnosticKind(
    "E13-020",
    "`{name}` cannot be called through a `{type}`",
    "A witness offers those procedures of its property that have a receiver and do not consume it, have no generic"
    " parameters of their own, and mention neither `Self` nor an associated type elsewhere.",
)
NOT_IN_STATE = DiagnosticKind(
    "E13-021",
    "`{name}` belongs to another state than that of `{type}`",
    "A witness of a state offers that state's procedures.",
)
WITNESS_UPGRADE = DiagnosticKind(
    "E13-030",
    "this needs `{wanted}`, but its source is reached as `{held}`",
    "A `@Stack` witness has the permission that its type says, `const` unless written, and never more than its source.",
)
NO_SUCH_TRANSITION = DiagnosticKind(
    "E13-032",
    "a `{type}` has no `{name}`",
    "A `@Stack` witness has `to_region` and `to_heap`, and a `@Region` witness has `to_heap`.",
)
PROMOTION_NOT_COPY = DiagnosticKind(
    "E13-032",
    "`{name}` copies the value, which is not known to be Copy",
    "Either the property extends `Copy`, or the witness is a local `let` that was made directly from a Copy value.",
)
SOURCE_IS_LENT = DiagnosticKind(
    "E11-302",
    "this is reached only through `{name}` until the scope of that ends",
    "A `unique` witness is the one way to its source.",
)
