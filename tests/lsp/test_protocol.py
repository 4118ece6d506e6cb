"""What no well-made client library would send."""

import json
import subprocess
import tempfile

from lsp.sample import FILES, MAIN, write_files
from support import COMMAND, SECONDS, environment


def framed(message):
    body = message if isinstance(message, bytes) else json.dumps({"jsonrpc": "2.0", **message}).encode()
    return b"Content-Type: application/vscode-jsonrpc\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)


def converse(home, *messages):
    """Send all at once, from a file, so that none is late. Give the exit status, and each reply's id and outcome."""
    sent = b"".join(each if isinstance(each, bytearray) else framed(each) for each in messages)
    with tempfile.TemporaryFile() as file:
        file.write(sent)
        file.seek(0)
        done = subprocess.run(
            [*COMMAND, "lsp"], stdin=file, capture_output=True, env=environment(home), timeout=SECONDS
        )
    assert done.stderr == b""
    received = [json.loads(part.partition(b"\r\n\r\n")[2]) for part in done.stdout.split(b"Content-Length: ")[1:]]
    return done.returncode, [
        (each["id"], each["error"]["code"] if "error" in each else each["result"]) for each in received if "id" in each
    ]


def test_a_bad_message_gets_an_error_and_the_server_goes_on(tmp_path, shared_home):
    write_files(tmp_path)
    document = {"uri": (tmp_path / MAIN).as_uri()}

    def hover(number, line, character=4, **changes):
        params = {"textDocument": document, "position": {"line": line, "character": character}} | changes
        return {"id": number, "method": "textDocument/hover", "params": params}

    status, replies = converse(
        shared_home,
        hover("early", 0),
        {"id": 1, "method": "initialize", "params": {"capabilities": {}}},
        b"{ not JSON",
        b"[" * 300_000,
        b"[]",
        bytearray(b"No-Length: 2\r\n\r\n"),
        {"id": 2},
        {"id": 3, "method": "textDocument/unheardOf"},
        {"method": "textDocument/didChange", "params": {"textDocument": document, "contentChanges": [{"text": ""}]}},
        {"method": "textDocument/didOpen", "params": {"textDocument": document | {"text": FILES[MAIN] + "// \ud800"}}},
        hover(4, "one"),
        hover(5, 9999, 9999),
        hover(6, 0, textDocument={"uri": "file:///no/such%00file"}),
        hover(7, 14),
        hover(8, 14),
        {"method": "$/cancelRequest", "params": {"id": 8}},
        {"id": 9, "method": "shutdown"},
        hover(10, 14),
        {"method": "exit"},
    )
    answers = dict(replies)
    assert [code for number, code in replies if number is None] == [-32700, -32700, -32600, -32700]
    assert "var point: Point" in answers[7]["contents"]["value"]
    wanted = {"early": -32002, 2: -32600, 3: -32601, 4: -32602, 5: None, 6: None, 8: -32800, 9: None, 10: -32600}
    assert {number: answers[number] for number in wanted} == wanted
    assert status == 0


def test_the_server_ends_with_its_input(shared_home):
    assert converse(shared_home) == (1, [])
