"""Crashes of the compiler. Each is reported as an error, beside all those that its action had found by then."""

from compiler.actions.protocol import Result, ResultMetadata, Stage
from compiler.diagnostics import Diagnostic, Span, diagnose
from compiler.faults.declarations import COMPILER_FAILED

CRASHES = ArithmeticError, AssertionError, AttributeError, LookupError, NameError, RuntimeError, TypeError, ValueError
"""The exceptions that come from the compiler itself. Any other comes from the driver, as it answers a question."""
_NOWHERE = Span("", "", 0, 0)


def crashed(diagnostics: list[Diagnostic]) -> Result:
    return Result(ResultMetadata(diagnostics), crashed=True)


def describe_crash(stage: Stage, subject: str, cause: str) -> Diagnostic:
    return diagnose(COMPILER_FAILED, _NOWHERE, subject=f"`{subject}` ({stage})", cause=cause[:600])


def describe_exception(stage: Stage, subject: str, error: Exception) -> Diagnostic:
    """A type that is too large is the program's fault, and is found by whichever stage first lays it out."""
    from compiler.faults.expressions import LARGER_THAN_MEMORY
    from compiler.model.layout import TooLargeError

    notes = getattr(error, "__notes__", ())
    if isinstance(error, TooLargeError):
        diagnostic = diagnose(LARGER_THAN_MEMORY, _NOWHERE, type=error.type, bits=error.bits)
        return diagnostic.note(" ".join([f"`{subject}` needs one", *notes]))
    diagnostic = describe_crash(stage, subject, " ".join([f"{type(error).__name__}: {error}", *notes]))
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    if trace is not None:
        diagnostic.note(f"in {trace.tb_frame.f_globals['__name__']}, line {trace.tb_lineno}")
    return diagnostic
