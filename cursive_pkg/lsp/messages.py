"""The parameters that clients send, as far as this server reads them. The names are the protocol's."""

from typing import Annotated, Any

from msgspec import Meta, Struct

Count = Annotated[int, Meta(ge=0)]


class Params(Struct, rename="camel"):
    pass


class Position(Params):
    line: Count
    character: Count
    """In UTF-16 code units."""


class Range(Params):
    start: Position
    end: Position


class TextDocument(Params):
    uri: str
    version: int | None = None


class TextDocumentItem(Params):
    uri: str
    text: str
    version: int | None = None


class WorkspaceFolder(Params):
    uri: str


class InitializeParams(Params):
    capabilities: dict[str, Any] | None = None
    root_uri: str | None = None
    root_path: str | None = None
    workspace_folders: list[WorkspaceFolder] | None = None
    initialization_options: Any = None


class WorkspaceFoldersChange(Params):
    added: list[WorkspaceFolder] = []
    removed: list[WorkspaceFolder] = []


class DidChangeWorkspaceFoldersParams(Params):
    event: WorkspaceFoldersChange


class DidOpenParams(Params):
    text_document: TextDocumentItem


class ContentChange(Params):
    text: str
    range: Range | None = None


class DocumentParams(Params):
    text_document: TextDocument


class DidChangeParams(DocumentParams):
    content_changes: list[ContentChange]


class PositionParams(DocumentParams):
    position: Position


class RangeParams(DocumentParams):
    range: Range


class CompletionContext(Params):
    trigger_character: str | None = None


class CompletionParams(PositionParams):
    context: CompletionContext | None = None


class ReferenceContext(Params):
    include_declaration: bool = True


class ReferenceParams(PositionParams):
    context: ReferenceContext | None = None


class RenameParams(PositionParams):
    new_name: str


class CodeActionContext(Params):
    only: list[str] | None = None


class CodeActionParams(RangeParams):
    context: CodeActionContext | None = None


class WorkspaceSymbolParams(Params):
    query: str


class ExecuteCommandParams(Params):
    command: str
    arguments: list[Any] = []
