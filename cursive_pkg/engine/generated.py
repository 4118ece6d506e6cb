"""Finding the written places that generated code stands for. Only a build that has such code loads this."""

from collections.abc import Callable, Mapping

from compiler.diagnostics import Diagnostic, Span
from compiler.expansions import Origins, Role, traced, written_span
from compiler.model.staged import REMARK_CODES
from compiler.positions import LINE, LineMap, anchor_id
from compiler.source_map import MappedItem, encoded_lines
from compiler.tables import decode


class GeneratedCode:
    def __init__(self, origins: Mapping[str, bytes]) -> None:
        self._origins = {module: decode(Origins, data) for module, data in origins.items()}

    def _is_generated(self, span: Span) -> bool:
        return span.anchor in self._origins.get(span.source, ())

    def written(self, span: Span) -> Span:
        """A quote or a call that is itself generated stands for its generator."""
        if not self._is_generated(span):
            return span
        span = written_span(span, self._origins[span.source][span.anchor])
        return self._origins[span.source][span.anchor][0].span if self._is_generated(span) else span

    def traced(self, diagnostic: Diagnostic) -> Diagnostic | None:
        """The diagnostic as traced to written code. A warning in generated code is dropped, unless it is a remark."""
        span = diagnostic.span
        if not self._is_generated(span):
            return diagnostic
        if diagnostic.severity != "error" and diagnostic.code not in REMARK_CODES:
            return None
        return traced(diagnostic, self._origins[span.source][span.anchor], self.written)

    def lines(self, line_map: Callable[[str], LineMap]) -> dict[str, bytes]:
        """For each module that generated code comes from, a further part of the source map."""
        found: dict[str, list[MappedItem]] = {}
        for module, items in self._origins.items():
            for key, origins in items.items():
                for index, origin in enumerate(origins):
                    span = origins[0].span if self._is_generated(origin.span) else origin.span
                    line = line_map(span.source).anchors[span.anchor] + span.at // LINE * (
                        origin.role is not Role.QUOTE
                    )
                    found.setdefault(span.source, []).append(MappedItem(anchor_id(module, key) + index, key, line))
        return {module: encoded_lines(line_map(module), items) for module, items in found.items()}
