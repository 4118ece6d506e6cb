"""Faults in the use of `[[test]]` and `[[bench]]`."""

from compiler.diagnostics import DiagnosticKind

UNFIT_TEST = DiagnosticKind(
    "C0170",
    "`{name}` cannot be a {kind}, because {reason}",
    "A test is a procedure at module scope with no parameters and no result type. It fails by panicking. "
    "A procedure that only serves tests is marked `[[test(helper)]]`. "
    "A benchmark may have either a result, or one parameter of the type `unique bench::Bencher`.",
)
BAD_TEST_OPTION = DiagnosticKind(
    "C0171",
    "{problem}",
    'A test may have the options `panics`, `panics = "part of the message"` and `ignore`. `helper` stands alone. '
    "A benchmark may have `ignore`.",
)
