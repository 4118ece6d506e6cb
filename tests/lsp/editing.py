"""An editor for the tests: pytest-lsp's client, with the capabilities of a real editor, behind plain calls.

A place in a file is given as a piece of its text with a `‸` in it.
"""

import asyncio
import re
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

from lsprotocol import converters, types
from pytest_lsp import client_capabilities, make_test_lsp_client
from support import COMMAND, SECONDS, environment

CONVERTER = converters.get_converter()


def units(text):
    return len(text.encode("utf-16-le")) // 2


def path_of(uri):
    return Path(unquote(urlsplit(uri).path))


def offset_in(text, position):
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n)?", text)
    line = lines[position["line"]].encode("utf-16-le")[: 2 * position["character"]].decode("utf-16-le")
    return len("".join(lines[: position["line"]]) + line)


def applied(text, edits):
    spans = [(offset_in(text, e["range"]["start"]), offset_in(text, e["range"]["end"]), e["newText"]) for e in edits]
    for start, end, replacement in sorted(spans, reverse=True):
        text = text[:start] + replacement + text[end:]
    return text


class Editor:
    def __init__(self, root, home, client="visual_studio_code", variables=None):
        self.root = root
        self.texts, self.versions, self.published = {}, {}, {}
        self._loop = asyncio.new_event_loop()
        self.client = make_test_lsp_client()
        self.client.protocol.fm.features[types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS] = self._note_diagnostics
        self._wait(self.client.start_io(*COMMAND, "lsp", env=environment(home) | (variables or {})))
        params = types.InitializeParams(client_capabilities(client), root_uri=root.as_uri())
        self.capabilities = self._wait(self.client.initialize_session(params)).capabilities

    def _note_diagnostics(self, params):
        self.published[params.uri] = params

    def _wait(self, awaitable):
        return self._loop.run_until_complete(asyncio.wait_for(awaitable, SECONDS))

    def quit(self):
        self._wait(self.client.shutdown_session())
        self._wait(self.client.stop())
        self._loop.close()
        assert [each.message for each in self.client.log_messages if each.type == types.MessageType.Error] == []

    def uri(self, name):
        return name if name.startswith("untitled:") else (self.root / name).as_uri()

    def text(self, name):
        return self.texts[name] if name in self.texts else (self.root / name).read_bytes().decode()

    def notify(self, method, params):
        self.client.protocol.notify(method, CONVERTER.structure(params, types.METHOD_TO_TYPES[method][2]))

    def request(self, method, params):
        """The result as plain JSON, after the client has read it as the protocol's types."""

        async def ask():
            typed = CONVERTER.structure(params, types.METHOD_TO_TYPES[method][2])
            return await self.client.protocol.send_request_async(method, typed)

        return CONVERTER.unstructure(self._wait(ask()))

    def write(self, name, text=None):
        """Open the file if it is not open, and put `text` in its buffer, by a change of all that differs."""
        old, document = self.texts.get(name), {"uri": self.uri(name), "version": self.versions.get(name, 0) + 1}
        self.texts[name], self.versions[name] = self.text(name) if text is None else text, document["version"]
        if old is None:
            opened = document | {"languageId": "cursive", "text": self.texts[name]}
            return self.notify("textDocument/didOpen", {"textDocument": opened})
        new = self.texts[name]
        same = next((i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), min(len(old), len(new)))
        same -= old[:same].endswith("\r")
        change = {"range": {"start": position_at(old, same), "end": position_at(old, len(old))}, "text": new[same:]}
        self.notify("textDocument/didChange", {"textDocument": document, "contentChanges": [change]})

    def replace(self, name, old, new):
        assert old in self.text(name)
        self.write(name, self.text(name).replace(old, new, 1))

    def close(self, name):
        del self.texts[name]
        self.notify("textDocument/didClose", {"textDocument": {"uri": self.uri(name)}})

    def until(self, condition):
        deadline = time.monotonic() + SECONDS
        while not condition():
            assert time.monotonic() < deadline, self.published
            self._wait(asyncio.sleep(0.005))

    def diagnostics(self, name):
        """Those of an open file as it is now."""
        self.until(lambda: getattr(self.published.get(self.uri(name)), "version", None) == self.versions[name])
        return CONVERTER.unstructure(list(self.published[self.uri(name)].diagnostics))

    def errors(self, name):
        """The code of each error, and the text that it marks."""
        found = [each for each in self.diagnostics(name) if each["severity"] == 1]
        return [(each["code"], self.spelled(self.uri(name), each["range"])) for each in found]

    def codes(self, name):
        """Those last published for any file."""
        return [each.code for each in getattr(self.published.get(self.uri(name)), "diagnostics", ())]

    def name_of(self, uri):
        path = path_of(uri)
        return (
            uri if uri in self.texts else str(path.relative_to(self.root) if path.is_relative_to(self.root) else path)
        )

    def spelled(self, uri, range_):
        text = self.text(self.name_of(uri))
        return text[offset_in(text, range_["start"]) : offset_in(text, range_["end"])]

    def lines(self, locations):
        """The file of each location, and its line with the location in `«»`."""
        found = []
        for each in locations:
            name, range_ = self.name_of(each["uri"]), each["range"]
            marks = [
                {"range": {"start": at, "end": at}, "newText": mark}
                for at, mark in zip(range_.values(), "«»", strict=True)
            ]
            found.append((name, applied(self.text(name), marks).splitlines()[range_["start"]["line"]].strip()))
        return found

    def document(self, name):
        if name not in self.texts:
            self.write(name)
        return {"textDocument": {"uri": self.uri(name)}}

    def at(self, method, name, place, **more):
        document, text = self.document(name), self.text(name)
        position = position_at(text, text.index(place.replace("‸", "")) + place.index("‸"))
        return self.request(f"textDocument/{method}", {**document, "position": position, **more})

    def typing(self, method, name, text):
        """Ask at the `‸` of a whole new text."""
        self.write(name, text.replace("‸", ""))
        return self.at(method, name, text)

    def apply(self, edit):
        for uri, edits in edit["changes"].items():
            self.write(self.name_of(uri), applied(self.text(self.name_of(uri)), edits))


def position_at(text, offset):
    lines = re.split(r"\r\n|\r|\n", text[:offset])
    return {"line": len(lines) - 1, "character": units(lines[-1])}
