"""The server's loop: messages in order, and diagnostics whenever none is waiting.

One thread does all the work. Checking stops between two actions as soon as a message comes, and what it had finished
is kept. So diagnostics need no waiting period after an edit, and a request waits for one action at most.
"""

import gc
import sys
import time
from enum import Enum, auto
from typing import TYPE_CHECKING

from msgspec import ValidationError, convert

from compiler.actions.protocol import Stage
from cursive_pkg import VERSION
from cursive_pkg.engine.engine import CancelledError
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.processes import take_standard_streams
from cursive_pkg.ide.workspace import RefusedError
from cursive_pkg.lsp import kinds
from cursive_pkg.lsp.documents import Document, Json, path_of, uri_of
from cursive_pkg.lsp.messages import (
    DidChangeParams,
    DidChangeWorkspaceFoldersParams,
    DidOpenParams,
    DocumentParams,
    ExecuteCommandParams,
    InitializeParams,
)
from cursive_pkg.lsp.session import ERROR, NoModuleError, Session
from cursive_pkg.lsp.test_runs import RUN_TEST, run_test
from cursive_pkg.lsp.transport import Connection, ErrorCode, Message, RequestId

if TYPE_CHECKING:
    from cursive_pkg.lsp.features import Handler

_SECONDS_BETWEEN_LOOKS = 0.5
"""How often an idle server looks for changes on disk."""
_SECONDS_FOR_A_REQUEST = 0.0005
"""An edit is often followed at once by a request for completions, which should not find a check under way."""
_MESSAGES_BETWEEN_RESTS = 100
"""So that memory stays flat for a client that never pauses."""
_STAGES_OF_AN_EDIT = Stage.PARSE, Stage.DECLARE, Stage.CHECK, Stage.BORROW_CHECK, Stage.LINT
_INCREMENTAL = 2

_CAPABILITIES: Json = {
    "positionEncoding": "utf-16",
    "textDocumentSync": {"openClose": True, "change": _INCREMENTAL, "save": True},
    "completionProvider": {"triggerCharacters": [".", ":", "@"], "resolveProvider": True},
    "signatureHelpProvider": {"triggerCharacters": ["(", ","]},
    "renameProvider": {"prepareProvider": True},
    "codeActionProvider": {"codeActionKinds": ["quickfix"]},
    "codeLensProvider": {"resolveProvider": False},
    "executeCommandProvider": {"commands": [RUN_TEST]},
    "semanticTokensProvider": {
        "legend": {"tokenTypes": kinds.TOKEN_TYPES, "tokenModifiers": kinds.TOKEN_MODIFIERS},
        "full": True,
    },
    "workspace": {"workspaceFolders": {"supported": True, "changeNotifications": True}},
    **{
        f"{feature}Provider": True
        for feature in (
            *("hover", "definition", "typeDefinition", "implementation", "references", "documentHighlight"),
            *("documentSymbol", "workspaceSymbol", "documentFormatting", "inlayHint"),
        )
    },
}


class _State(Enum):
    NEW = auto()
    SERVING = auto()
    SHUT_DOWN = auto()


def serve() -> int:
    """Serve on standard input and output until the client says `exit`, and give the exit status."""
    sys.setswitchinterval(0.001)  # so that the thread which reads is not kept waiting
    return Server(Connection(*take_standard_streams())).run()


def _handlers() -> "dict[str, Handler]":
    """They load the checker, without which the first diagnostics can come from the cache."""
    from compiler.actions.run import allow_deep_trees
    from cursive_pkg.lsp.features import HANDLERS

    allow_deep_trees()
    return HANDLERS


class Server:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._session = Session(connection)
        self._workspace = self._session.workspace
        self._state = _State.NEW
        self._unrested = 0
        """How many messages and checks there have been since memory was last tidied."""
        self._is_warm = False
        self._last_fault = ""

    def run(self) -> int:
        while (message := self._connection.receive(_SECONDS_BETWEEN_LOOKS)) is None or message.method != "exit":
            if message is not None:
                self._unrested += 1
                self._handle(message)
                if message.method == "textDocument/didChange" and not self._connection.has_messages():
                    time.sleep(_SECONDS_FOR_A_REQUEST)
            if self._state is _State.SERVING and not self._connection.has_messages():
                self._work_unasked(is_idle=message is None)
            elif self._unrested >= 2 * _MESSAGES_BETWEEN_RESTS:
                self._rest()
        self._workspace.rest()
        return 0 if self._state is _State.SHUT_DOWN else 1

    def _work_unasked(self, *, is_idle: bool) -> None:
        self._workspace.is_cancelled = self._connection.has_messages
        try:
            self._workspace.refresh(is_thorough=is_idle)
            while self._workspace.answer(self._workspace.check_next):
                self._unrested += 1
                self._session.publish_diagnostics()
            self._session.publish_diagnostics()
            if is_idle and self._session.documents and not self._is_warm:
                self._warm_up()
            if self._unrested >= (1 if is_idle else _MESSAGES_BETWEEN_RESTS):
                self._rest()
        except CancelledError:
            pass
        except Exception as error:
            self._log_fault(error)

    def _warm_up(self) -> None:
        """Load what the first edit and the first completion would wait for, and spare the collector that code."""
        from compiler.actions.run import load

        for stage in _STAGES_OF_AN_EDIT:
            load(stage)
        _handlers()
        self._workspace.whole_std()
        self._rest()
        gc.freeze()
        self._is_warm = True

    def _rest(self) -> None:
        self._workspace.rest()
        self._unrested = 0
        gc.collect()

    def _handle(self, message: Message) -> None:
        """Whatever goes wrong is the reply to this one message, and the server goes on."""
        request = message.id
        try:
            if request is None:
                self._notice(message.method, message.params)
            else:
                self._serve(request, message.method, message.params)
            return
        except ValidationError as error:
            code, reason = ErrorCode.INVALID_PARAMS, f"bad parameters for {message.method}: {error}"
        except CancelledError:
            code, reason = ErrorCode.REQUEST_CANCELLED, "the request was cancelled"
        except (RefusedError, ProjectError) as error:
            code, reason = ErrorCode.REQUEST_FAILED, str(error)
        except Exception as error:
            code, reason = ErrorCode.INTERNAL_ERROR, self._log_fault(error)
        if request is None:
            self._session.warn(reason)
        else:
            self._connection.refuse(request, code, reason)

    def _log_fault(self, error: Exception) -> str:
        import traceback

        if (trace := "".join(traceback.format_exception(error))) != self._last_fault:  # an idle server tries again
            self._connection.notify("window/logMessage", {"type": ERROR, "message": trace})
        self._last_fault = trace
        return f"the server failed: {type(error).__name__}: {error}"

    def _serve(self, request: RequestId, method: str, params: object) -> None:
        connection, workspace = self._connection, self._workspace
        if self._state is _State.NEW and method == "initialize":
            connection.reply(request, self._initialize(convert(params, InitializeParams)))
        elif self._state is _State.NEW:
            connection.refuse(request, ErrorCode.SERVER_NOT_INITIALIZED, "`initialize` comes first")
        elif self._state is _State.SHUT_DOWN or method == "initialize":
            connection.refuse(request, ErrorCode.INVALID_REQUEST, f"it is too late for `{method}`")
        elif method == "shutdown":
            self._state = _State.SHUT_DOWN
            connection.reply(request, None)
        elif method == "workspace/executeCommand":
            self._execute(request, convert(params, ExecuteCommandParams))
        elif (handler := _handlers().get(method)) is None:
            connection.refuse(request, ErrorCode.METHOD_NOT_FOUND, f"there is no method `{method}`")
        else:
            converted = convert(params, handler.params)
            workspace.is_cancelled = lambda: connection.is_cancelled(request)
            workspace.stop_if_cancelled()
            workspace.refresh()
            try:
                connection.reply(request, workspace.answer(lambda: handler.function(self._session, converted)))
            except NoModuleError:
                connection.reply(request, None)

    def _initialize(self, params: InitializeParams) -> Json:
        session = self._session
        session.capabilities = params.capabilities or {}
        session.options = params.initialization_options if isinstance(params.initialization_options, dict) else {}
        root = params.root_uri or (params.root_path and uri_of(params.root_path))
        for uri in [folder.uri for folder in params.workspace_folders or ()] or filter(None, [root]):
            session.add_folder(uri)
        self._state = _State.SERVING
        can_prepare = session.supports("textDocument.rename.prepareSupport")
        capabilities = _CAPABILITIES | ({} if can_prepare else {"renameProvider": True})
        return {"capabilities": capabilities, "serverInfo": {"name": "cursive", "version": VERSION}}

    def _execute(self, request: RequestId, params: ExecuteCommandParams) -> None:
        if params.command != RUN_TEST:
            raise RefusedError(f"there is no command `{params.command}`")
        run_test(self._connection, request, *convert(params.arguments, tuple[str, str]))

    def _notice(self, method: str, params: object) -> None:
        """A notification that is not named here only makes the server look at the disk, as each message does."""
        session = self._session
        if self._state is not _State.SERVING:
            return
        if method == "textDocument/didOpen":
            opened = convert(params, DidOpenParams).text_document
            self._set_document(Document(opened.uri, opened.text, opened.version))
        elif method == "textDocument/didChange":
            changed = convert(params, DidChangeParams)
            if (document := session.documents.get(path_of(changed.text_document.uri))) is None:
                raise RefusedError(f"{changed.text_document.uri} is not open")
            for change in changed.content_changes:
                document.change(change)
            document.version = changed.text_document.version
            self._set_document(document)
        elif method == "textDocument/didClose":
            session.documents.pop(path := path_of(convert(params, DocumentParams).text_document.uri), None)
            self._workspace.close_buffer(path)
        elif method == "workspace/didChangeWorkspaceFolders":
            event = convert(params, DidChangeWorkspaceFoldersParams).event
            for folder in event.removed:
                session.remove_folder(folder.uri)
            for folder in event.added:
                session.add_folder(folder.uri)

    def _set_document(self, document: Document) -> None:
        path = path_of(document.uri)
        self._session.documents[path] = document
        self._session.edited.add(path)
        self._workspace.set_buffer(path, document.text.encode(errors="replace"))
