"""The requests about a program. Each converts its parameters, asks `cursive_pkg.ide`, and converts the answer."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar, get_type_hints

from msgspec import convert

from compiler.positions import LINE
from compiler.syntax.formatter import FormatError, format_source
from cursive_pkg.ide import actions, annotations, completion, hover, navigation, outline, renaming, signature_help
from cursive_pkg.ide.index import occurrences_at
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.projects import std_paths
from cursive_pkg.ide.symbols import Symbol
from cursive_pkg.ide.text import Edit
from cursive_pkg.ide.workspace import RefusedError
from cursive_pkg.lsp import kinds
from cursive_pkg.lsp.documents import Json, Positions, path_of
from cursive_pkg.lsp.messages import (
    CodeActionParams,
    CompletionParams,
    DocumentParams,
    PositionParams,
    RangeParams,
    ReferenceParams,
    RenameParams,
    WorkspaceSymbolParams,
)
from cursive_pkg.lsp.session import NoModuleError, Session
from cursive_pkg.lsp.test_runs import RUN_TEST


class Handler(NamedTuple):
    function: Callable[[Session, Any], object]
    params: Any
    """The type to which the parameters are converted."""


HANDLERS: dict[str, Handler] = {}
_Function = TypeVar("_Function", bound=Callable[..., object])


def handles(method: str) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        HANDLERS[method] = Handler(function, get_type_hints(function)["params"])
        return function

    return register


def _module(session: Session, params: DocumentParams) -> tuple[Program, Module, Positions]:
    path = path_of(params.text_document.uri)
    if (found := session.workspace.module_at(path)) is None:
        raise NoModuleError
    return *found, Positions(found[1].text, session.documents.get(path))


def _place(session: Session, params: PositionParams) -> tuple[Program, Module, int]:
    program, module, positions = _module(session, params)
    return program, module, positions.inward(params.position)


def _markdown(*paragraphs: str) -> Json:
    return {"kind": "markdown", "value": "\n\n".join(filter(None, paragraphs))}


def _described(description: hover.Description) -> Json:
    home, documentation = description.home, description.documentation
    signature = f"```cursive\n{description.signature}\n```"
    return _markdown(signature, home and f"in `{home}`", "---" * bool(documentation), documentation)


@handles("textDocument/hover")
def _hover(session: Session, params: PositionParams) -> Json | None:
    program, module, positions = _module(session, params)
    found = hover.hover(program, module, positions.inward(params.position))
    return found and {"contents": _described(found.description), "range": positions.range(found.at, found.end)}


@handles("textDocument/signatureHelp")
def _signature_help(session: Session, params: PositionParams) -> Json | None:
    if (found := signature_help.signature_help(*_place(session, params))) is None:
        return None
    label = found.description.signature
    has_offsets = session.supports(
        "textDocument.signatureHelp.signatureInformation.parameterInformation.labelOffsetSupport"
    )
    parameters = [
        {"label": span if has_offsets and label.isascii() else label[slice(*span)]} for span in found.parameters
    ]
    signature = {"label": label, "parameters": parameters, "documentation": _markdown(found.description.documentation)}
    return {"signatures": [signature], "activeSignature": 0, "activeParameter": found.argument}


@handles("textDocument/completion")
def _completion(session: Session, params: CompletionParams) -> Json | None:
    program, module, positions = _module(session, params)
    position = positions.inward(params.position)
    if params.context and params.context.trigger_character == ":" and not module.text.before(position).endswith("::"):
        return None  # the protocol has no triggers of two characters
    found = completion.complete(program, module, position)
    replaced = positions.range(found.at, position)
    items = [
        {
            "label": each.name,
            "kind": kinds.COMPLETIONS[each.kind],
            "sortText": f"{each.rank}{each.name}",
            "textEdit": {"range": replaced, "newText": each.name},
            **({"detail": each.detail} if each.detail else {}),
            **({"data": [params.text_document.uri, each.symbol]} if each.symbol else {}),
        }
        for each in found.candidates
    ]
    return {"isIncomplete": False, "items": items}


@handles("completionItem/resolve")
def _resolve_completion(session: Session, params: dict[str, Any]) -> Json:
    if params.get("data") is not None:
        uri, symbol = convert(params["data"], tuple[str, Symbol])
        found = session.workspace.module_at(path_of(uri))
        if found and (description := hover.describe(found[0], symbol)):
            return params | {"documentation": _described(description)}
    return params


@handles("textDocument/definition")
def _definition(session: Session, params: PositionParams) -> list[Json]:
    return session.locations(navigation.definitions(*_place(session, params)))


@handles("textDocument/typeDefinition")
def _type_definition(session: Session, params: PositionParams) -> list[Json]:
    return session.locations(navigation.type_definitions(*_place(session, params)))


@handles("textDocument/implementation")
def _implementation(session: Session, params: PositionParams) -> list[Json]:
    return session.locations(navigation.implementations(*_place(session, params)))


@handles("textDocument/references")
def _references(session: Session, params: ReferenceParams) -> list[Json]:
    program, module, position = _place(session, params)
    takes_declaration = params.context is None or params.context.include_declaration
    return session.locations(
        each.location
        for target in occurrences_at(program, module, position)[:1]
        for each in navigation.references(session.workspace, program, target)
        if takes_declaration or not each.occurrence.is_declaration
    )


@handles("textDocument/documentHighlight")
def _document_highlight(session: Session, params: PositionParams) -> list[Json]:
    program, module, positions = _module(session, params)
    found = navigation.highlights(program, module, positions.inward(params.position))
    return [{"range": positions.range(each.at, each.end)} for each in found]


@handles("textDocument/prepareRename")
def _prepare_rename(session: Session, params: PositionParams) -> Json:
    program, module, positions = _module(session, params)
    found = renaming.renamed_at(program, module, positions.inward(params.position))
    return {"range": positions.range(found.at, found.end), "placeholder": found.name}


@handles("textDocument/rename")
def _rename(session: Session, params: RenameParams) -> Json:
    found = renaming.rename(session.workspace, *_place(session, params), params.new_name)
    if found.moved is None:
        return _workspace_edit(session, found.edits)
    if "rename" not in (session.supports("workspace.workspaceEdit.resourceOperations") or ()):
        raise RefusedError("a module is named after its file, and this editor cannot rename files")
    changes: list[Json] = [
        {"textDocument": {"uri": session.uri(path), "version": None}, "edits": session.positions(path).edits(edits)}
        for path, edits in found.edits.items()
    ]
    old, new = map(session.uri, found.moved)
    return {"documentChanges": [*changes, {"kind": "rename", "oldUri": old, "newUri": new}]}


def _workspace_edit(session: Session, edits: dict[str, list[Edit]]) -> Json:
    return {"changes": {session.uri(path): session.positions(path).edits(each) for path, each in edits.items()}}


@handles("textDocument/codeAction")
def _code_action(session: Session, params: CodeActionParams) -> list[Json]:
    """The actions for the diagnostics on the lines of the range, since a cursor is seldom just on one."""
    workspace, path = session.workspace, path_of(params.text_document.uri)
    if params.context and params.context.only and "quickfix" not in params.context.only:
        return []
    while not workspace.is_checked(path) and workspace.check_next():
        pass
    positions, found = session.positions(path), list[actions.Action]()
    for diagnostic in workspace.findings().get(path, []):
        if (
            diagnostic.span.at // LINE <= params.range.end.line
            and params.range.start.line <= diagnostic.span.end // LINE
        ):
            if (place := workspace.module_at(path)) is not None:
                found += actions.written_for(*place, diagnostic)
            found += actions.fixes_of(positions.text, diagnostic)
    distinct: dict[tuple[Edit, ...], actions.Action] = {}
    for each in found:
        distinct.setdefault(tuple(each.edits), each)
    return [
        {
            "title": each.title,
            "kind": "quickfix",
            "diagnostics": [session.diagnostic(each.diagnostic, positions)],
            "isPreferred": each.is_preferred,
            "edit": _workspace_edit(session, {path: each.edits}),
        }
        for each in distinct.values()
    ]


@handles("textDocument/formatting")
def _formatting(session: Session, params: DocumentParams) -> list[Json] | None:
    """A file that does not parse is left alone. Its diagnostics say why."""
    positions = session.positions(path := path_of(params.text_document.uri))
    if path.endswith(".toml"):
        return None
    module = next((name for name, each in std_paths().items() if each == path), "")
    try:
        return positions.edits(positions.text.edits_to(format_source(positions.text.data, module)))
    except FormatError as error:
        session.warn(f"{path} is not formatted: {error}")
        return None


@handles("textDocument/documentSymbol")
def _document_symbol(session: Session, params: DocumentParams) -> list[Json]:
    _, module, positions = _module(session, params)

    def nested(section: outline.Section) -> Json:
        heading = section.heading
        return {
            "name": heading.name,
            "kind": kinds.SYMBOLS[heading.kind],
            "range": positions.range(section.whole.at, section.whole.end),
            "selectionRange": positions.range(heading.location.at, heading.location.end),
            "children": list(map(nested, section.children)),
        }

    def flat(sections: list[outline.Section]) -> Iterator[outline.Heading]:
        for section in sections:
            yield section.heading
            yield from flat(section.children)

    if session.supports("textDocument.documentSymbol.hierarchicalDocumentSymbolSupport"):
        return list(map(nested, outline.sections(module)))
    return _symbols(session, list(flat(outline.sections(module))))


@handles("workspace/symbol")
def _workspace_symbol(session: Session, params: WorkspaceSymbolParams) -> list[Json]:
    return _symbols(session, outline.search_symbols(session.workspace, params.query))


def _symbols(session: Session, headings: list[outline.Heading]) -> list[Json]:
    return [
        {"name": each.name, "kind": kinds.SYMBOLS[each.kind], "containerName": each.container, "location": location}
        for each, location in zip(headings, session.locations(each.location for each in headings), strict=True)
    ]


@handles("textDocument/inlayHint")
def _inlay_hint(session: Session, params: RangeParams) -> list[Json]:
    program, module, positions = _module(session, params)
    at, end = positions.inward(params.range.start), positions.inward(params.range.end)
    return [
        {"position": positions.outward(each.at), "label": f": {each.type}", "kind": kinds.TYPE_HINT}
        for each in annotations.type_hints(program, module, at, end)
    ]


@handles("textDocument/semanticTokens/full")
def _semantic_tokens(session: Session, params: DocumentParams) -> Json:
    """Five numbers a token, whose place counts from that of the one before."""
    program, module, positions = _module(session, params)
    data, last_line, last_start = list[int](), 0, 0
    for each in annotations.highlights(program, module, with_lexemes=not session.options.get("hasGrammar")):
        (line, start), (_, end) = positions.point(each.at), positions.point(each.end)
        modifiers = each.is_declaration, each.kind is Kind.CONSTANT, each.is_in_std, each.is_mutable  # as in the legend
        data += line - last_line, start - (last_start if line == last_line else 0), end - start
        data += kinds.TOKEN_NUMBERS[each.kind], sum(is_set << bit for bit, is_set in enumerate(modifiers))
        last_line, last_start = line, start
    return {"data": data}


@handles("textDocument/codeLens")
def _code_lens(session: Session, params: DocumentParams) -> list[Json]:
    program, module, positions = _module(session, params)
    return [
        {
            "range": positions.range(test.location.at, test.location.end),
            "command": {"title": "▶ Run test", "command": RUN_TEST, "arguments": [test.folder, test.name]},
        }
        for test in outline.tests(program, module)
    ]
