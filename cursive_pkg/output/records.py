"""Diagnostics and build reports as JSON, one object a line (Annex E §E.5.3)."""

from collections.abc import Mapping

from compiler.actions.protocol import Stage
from compiler.diagnostics import Diagnostic, Note, Span
from compiler.positions import line_and_column
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.output.snippets import SourceLines
from cursive_pkg.project.manifest import MANIFEST_NAME


def render_json(diagnostic: Diagnostic, sources: SourceLines) -> str:
    def point(file: str, position: int) -> dict[str, int]:
        line, column = line_and_column(position)
        before = (sources.line(file, line) or "")[:column]
        return {"line": line + 1, "column": len(before.encode()) + column - len(before) + 1}  # in UTF-8 code units

    def extent(span: Span) -> dict[str, object]:
        return {"start": point(span.source, span.at), "end": point(span.source, span.end)}

    def location(span: Span) -> dict[str, object]:
        return {"file": span.source or MANIFEST_NAME, **point(span.source, span.at), "span": extent(span)}

    notes = [*([Note(diagnostic.explanation)] if diagnostic.explanation else []), *diagnostic.notes]
    record = {
        "code": diagnostic.code,
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        "location": location(diagnostic.span),
        "notes": [{"message": note.message, "location": note.span and location(note.span)} for note in notes],
        "fix_hints": [
            {"message": fix.message, "span": extent(fix.span), "replacement": fix.replacement}
            for fix in diagnostic.fixes
        ],
    }
    return _line(record)


def work_done(outcome: Outcome) -> dict[str, list[str]]:
    ran = outcome.ran
    return {
        "parsed": sorted(ran[Stage.PARSE]),
        "checked": sorted(ran[Stage.CHECK] | ran[Stage.BORROW_CHECK] | ran[Stage.PROVE]),
        "generated": sorted(ran[Stage.GENERATE] | ran[Stage.INSTANTIATE]),
    }


def render_report(outcome: Outcome) -> str:
    return _line({"ok": outcome.is_ok, **work_done(outcome), "linked": outcome.linked, "reasons": outcome.reasons})


def _line(record: Mapping[str, object]) -> str:
    import json  # most builds write none

    return json.dumps(record) + "\n"
