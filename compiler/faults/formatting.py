"""The formatter's own fault."""

from compiler.diagnostics import DiagnosticKind

FORMATTING_CHANGES_CODE = DiagnosticKind(
    "C0998",
    "formatting would change what this file means, so it is left alone",
    "This is a fault in the formatter, not in your program.",
)
