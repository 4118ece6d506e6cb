"""Faults of preconditions, postconditions, invariants and their proofs (clause 12)."""

from compiler.diagnostics import DiagnosticKind

_PURITY = "A condition is pure, since it may or may not be evaluated."
_PROOF = (
    "Under `verify(static)` a call is known only by its sequent, and a loop only by its invariant, its condition and"
    " its range. Say more there, or choose `verify(dynamic)`."
)

RESULT_IN_PRECONDITION = DiagnosticKind(
    "E12-007", "a precondition cannot name `result`", "There is no result yet. Postconditions follow the `=>`."
)
OLD_OUTSIDE_POSTCONDITION = DiagnosticKind(
    "E12-008", "`@old` belongs in a postcondition", "It gives the value that an expression had on entry."
)
OLD_INSIDE_OLD = DiagnosticKind(
    "E12-009", "this `@old` is inside another", "The outer one already goes back to the entry."
)
PRECONDITION_NOT_BOOL = DiagnosticKind("E12-040", "a precondition is a `bool`, but this is `{found}`", "")
IMPURE_PRECONDITION = DiagnosticKind("E12-041", "{problem}", _PURITY)
IMPURE_CALLBACK = DiagnosticKind("E12-041", "a condition runs code that may change {what}", _PURITY)
STRONGER_PRECONDITION = DiagnosticKind(
    "E12-043",
    "`{name}` asks for `{text}`, which the precondition of `{required}` does not imply",
    "An implementation accepts every call that its interface accepts.",
)
IMPURE_OLD = DiagnosticKind("E12-050", "{problem}", _PURITY)
OLD_NAMES_LOCAL = DiagnosticKind(
    "E12-051", "`{name}` has no value on entry, so `@old` cannot name it", "`@old` is evaluated before the body runs."
)
WEAKER_POSTCONDITION = DiagnosticKind(
    "E12-052",
    "`{required}` promises `{text}`, which the postcondition of `{name}` does not imply",
    "An implementation promises at least what its interface does. With no postcondition it takes the interface's.",
)
POSTCONDITION_NOT_BOOL = DiagnosticKind("E12-053", "a postcondition is a `bool`, but this is `{found}`", "")
IMPURE_POSTCONDITION = DiagnosticKind("E12-054", "{problem}", _PURITY)
UNPROVED = DiagnosticKind("E12-056", "cannot prove the {kind} `{text}`", _PROOF)
INVARIANT_NOT_BOOL = DiagnosticKind("E12-060", "an invariant is a `bool`, but this is `{found}`", "")
IMPURE_INVARIANT = DiagnosticKind("E12-061", "{problem}", _PURITY)
OLD_IN_INVARIANT = DiagnosticKind("E12-063", "an invariant cannot use `@old`", "It speaks of one moment only.")
RESULT_IN_INVARIANT = DiagnosticKind("E12-064", "an invariant cannot name `result`", "Only a postcondition can.")
FALSE_INVARIANT = DiagnosticKind("E12-065", "this invariant is always false, so no `{name}` can exist", "")
BROKEN_AT_CONSTRUCTION = DiagnosticKind("E12-066", "cannot prove the invariant `{text}` of this new value", _PROOF)
BROKEN_BY_CHANGE = DiagnosticKind("E12-067", "cannot prove that the invariant `{text}` still holds", _PROOF)
BROKEN_AT_LOOP_ENTRY = DiagnosticKind("E12-068", "cannot prove the invariant `{text}` on entry to the loop", _PROOF)
BROKEN_BY_ITERATION = DiagnosticKind("E12-069", "cannot prove that the loop keeps the invariant `{text}`", _PROOF)
MISPLACED_VERIFY = DiagnosticKind(
    "E12-080", "{problem}", "A procedure may have one `verify` attribute; nothing else has any."
)
UNKNOWN_MODE = DiagnosticKind("E12-081", "`verify` takes one of `static`, `dynamic` and `trusted`", "")

VARIANT_NOT_INTEGER = DiagnosticKind(
    "C0160", "what follows `by` is an integer, but this is `{type}`", "It counts down as the loop goes round."
)
QUANTIFIER_OUTSIDE_CONDITION = DiagnosticKind(
    "C0161", "`{word}` belongs in a sequent or an invariant", "Elsewhere, write a loop."
)
BAD_DOMAIN = DiagnosticKind(
    "C0162",
    "`{word}` cannot go over `{type}`",
    "A quantifier goes over a range of integers with both ends, an array, a slice or a `List`.",
)
TOO_HARD = DiagnosticKind("E12-056", "`{name}` is too large to prove", "Split it up, or choose `verify(dynamic)`.")
PROOF_NEEDS_SOLVER = DiagnosticKind(
    "C0422",
    "proving this needs the Python package `z3-solver`, which is not installed",
    "Install it beside cursive with `pip install z3-solver`, or check the contract as the program runs instead.",
)
COMPARISON_NEEDS_SOLVER = DiagnosticKind(
    "C0423",
    "these conditions are not compared with the inherited ones, since the Python package `z3-solver` is not installed",
    "Install it beside cursive with `pip install z3-solver`.",
    "warning",
)
