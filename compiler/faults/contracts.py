"""Faults of preconditions, postconditions, invariants and their proofs (clause 12)."""

from compiler.diagnostics import Fault

_PURITY = "A condition is pure, since it may or may not be evaluated."
_PROOF = (
    "Under `verify(static)` a call is known only by its sequent, and a loop only by its invariant, its condition and"
    " its range. Say more there, or choose `verify(dynamic)`."
)

RESULT_IN_PRECONDITION = Fault(
    "E12-007", "a precondition cannot name `result`", "There is no result yet. Postconditions follow the `=>`."
)
OLD_OUTSIDE_POSTCONDITION = Fault(
    "E12-008", "`@old` belongs in a postcondition", "It gives the value that an expression had on entry."
)
OLD_INSIDE_OLD = Fault("E12-009", "this `@old` is inside another", "The outer one already goes back to the entry.")
PRECONDITION_NOT_BOOL = Fault("E12-040", "a precondition is a `bool`, but this is `{found}`", "")
IMPURE_PRECONDITION = Fault("E12-041", "{problem}", _PURITY)
STRONGER_PRECONDITION = Fault(
    "E12-043",
    "`{name}` asks for `{text}`, which the precondition of `{required}` does not imply",
    "An implementation accepts every call that its interface accepts.",
)
IMPURE_OLD = Fault("E12-050", "{problem}", _PURITY)
OLD_NAMES_LOCAL = Fault(
    "E12-051", "`{name}` has no value on entry, so `@old` cannot name it", "`@old` is evaluated before the body runs."
)
WEAKER_POSTCONDITION = Fault(
    "E12-052",
    "`{required}` promises `{text}`, which the postcondition of `{name}` does not imply",
    "An implementation promises at least what its interface does. With no postcondition it takes the interface's.",
)
POSTCONDITION_NOT_BOOL = Fault("E12-053", "a postcondition is a `bool`, but this is `{found}`", "")
IMPURE_POSTCONDITION = Fault("E12-054", "{problem}", _PURITY)
UNPROVED = Fault("E12-056", "cannot prove the {kind} `{text}`", _PROOF)
INVARIANT_NOT_BOOL = Fault("E12-060", "an invariant is a `bool`, but this is `{found}`", "")
IMPURE_INVARIANT = Fault("E12-061", "{problem}", _PURITY)
OLD_IN_INVARIANT = Fault("E12-063", "an invariant cannot use `@old`", "It speaks of one moment only.")
RESULT_IN_INVARIANT = Fault("E12-064", "an invariant cannot name `result`", "Only a postcondition can.")
FALSE_INVARIANT = Fault("E12-065", "this invariant is always false, so no `{name}` can exist", "")
BROKEN_AT_CONSTRUCTION = Fault("E12-066", "cannot prove the invariant `{text}` of this new value", _PROOF)
BROKEN_BY_CHANGE = Fault("E12-067", "cannot prove that the invariant `{text}` still holds", _PROOF)
BROKEN_AT_LOOP_ENTRY = Fault("E12-068", "cannot prove the invariant `{text}` on entry to the loop", _PROOF)
BROKEN_BY_ITERATION = Fault("E12-069", "cannot prove that the loop keeps the invariant `{text}`", _PROOF)
MISPLACED_VERIFY = Fault("E12-080", "{problem}", "A procedure may have one `verify` attribute; nothing else has any.")
UNKNOWN_MODE = Fault("E12-081", "`verify` takes one of `static`, `dynamic` and `trusted`", "")

VARIANT_NOT_INTEGER = Fault(
    "C0160", "what follows `by` is an integer, but this is `{type}`", "It counts down as the loop goes round."
)
QUANTIFIER_OUTSIDE_CONDITION = Fault(
    "C0161", "`{word}` belongs in a sequent or an invariant", "Elsewhere, write a loop."
)
BAD_DOMAIN = Fault(
    "C0162",
    "`{word}` cannot go over `{type}`",
    "A quantifier goes over a range of integers with both ends, an array, a slice or a `List`.",
)
TOO_HARD = Fault("E12-056", "`{name}` is too large to prove", "Split it up, or choose `verify(dynamic)`.")
