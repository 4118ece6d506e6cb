"""What is allowed, but probably not meant. None of it is said of `std`, of downloaded code, or beside an error."""

from compiler.diagnostics import DiagnosticKind

UNUSED_VARIABLE = DiagnosticKind(
    "C0410", "`{name}` is never used", "Remove it, or start its name with `_` to say that this is meant.", "warning"
)
UNUSED_ITEM = DiagnosticKind(
    "C0411",
    "the {kind} `{name}` is never used",
    "It is not public, so no other module can use it. Remove it, or start its name with `_`.",
    "warning",
)
UNUSED_IMPORT = DiagnosticKind("C0412", "`{name}` is imported but never used", "Remove it.", "warning")
UNREACHABLE_CODE = DiagnosticKind("C0413", "this is never reached", "", "warning")
DISCARDED_ERROR = DiagnosticKind(
    "C0415",
    "this `{type}` is discarded, and it may be an error",
    "Handle it with `match`, pass it on with `?`, or write `let _ =` before it to say that this is meant.",
    "warning",
)
LOOSE_PIPELINE = DiagnosticKind(
    "C0416",
    "all of this goes into the pipeline, which needs parentheses",
    "`=>` takes only the operand before it, so `a + b => f` is `a + f(b)`. That would not be well-typed here.",
    "warning",
)
UNNEEDED_GRANT = DiagnosticKind(
    "C0414",
    "nothing in `{procedure}` needs the grant `{grant}`",
    "Every caller must hold a grant that a sequent lists. Remove it.",
    "warning",
)
