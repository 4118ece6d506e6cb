"""JSON-RPC messages over a pair of byte streams, each after a `Content-Length` header."""

import json
import os
import re
import threading
from collections.abc import Iterator
from enum import IntEnum
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

_HEADER = re.compile(rb"(?:.*?content-length:[ \t]*(\d{1,10})[ \t]*(?=\r?\n))?.*", re.IGNORECASE | re.DOTALL)
_HEADER_END = re.compile(rb"\r?\n\r?\n")
_STACK_BYTES = 128 << 20
"""Enough for JSON that nests as deep as the recursion limit, which the compiler raises."""

RequestId = int | str


class ErrorCode(IntEnum):
    PARSE_ERROR = -32700
    INVALID_REQUEST = -32600
    METHOD_NOT_FOUND = -32601
    INVALID_PARAMS = -32602
    INTERNAL_ERROR = -32603
    SERVER_NOT_INITIALIZED = -32002
    REQUEST_CANCELLED = -32800
    REQUEST_FAILED = -32803


class Message(NamedTuple):
    method: str
    params: Any = None
    id: RequestId | None = None
    """None for a notification."""


class Connection:
    """A thread reads ahead, so that the server can see, while it works, that a request is cancelled or text is new."""

    def __init__(self, reading: int, writing: int) -> None:
        """The arguments are file descriptors."""
        self._reading = reading
        self._writing = writing
        self._lock = threading.Lock()
        self._inbox: SimpleQueue[Message] = SimpleQueue()
        self._is_cancelled: dict[RequestId, bool] = {}
        """For each request that has no reply yet."""
        usual = threading.stack_size(_STACK_BYTES)
        threading.Thread(target=self._read, daemon=True).start()
        threading.stack_size(usual)

    def receive(self, seconds: float) -> Message | None:
        """The next message, if one comes in time. The end of the input counts as the notification `exit`."""
        try:
            return self._inbox.get(timeout=seconds)
        except Empty:
            return None

    def has_messages(self) -> bool:
        return not self._inbox.empty()

    def is_cancelled(self, request: RequestId) -> bool:
        return self._is_cancelled.get(request, False)

    def notify(self, method: str, params: object) -> None:
        self._send({"method": method, "params": params})

    def reply(self, request: RequestId, result: object) -> None:
        self._send({"id": request, "result": result})
        self._is_cancelled.pop(request, None)

    def refuse(self, request: RequestId | None, code: ErrorCode, reason: str) -> None:
        self._send({"id": request, "error": {"code": code, "message": reason}})
        if request is not None:
            self._is_cancelled.pop(request, None)

    def _send(self, message: dict[str, object]) -> None:
        body = json.dumps({"jsonrpc": "2.0", **message}, separators=(",", ":")).encode()
        rest = memoryview(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        with self._lock:
            while rest:
                rest = rest[os.write(self._writing, rest) :]

    def _read(self) -> None:
        try:
            for body in self._bodies():
                self._accept(body)
        except OSError:
            pass  # the client has gone
        finally:
            self._inbox.put(Message("exit"))

    def _bodies(self) -> Iterator[bytes]:
        received = bytearray()
        while chunk := os.read(self._reading, 1 << 16):
            received += chunk
            while header_end := _HEADER_END.search(received):
                start, header = header_end.end(), _HEADER.match(bytes(received[: header_end.end()]))
                if header is None or header[1] is None:
                    self.refuse(None, ErrorCode.PARSE_ERROR, "a message has no Content-Length")
                    received = received[start:]
                elif len(received) >= (end := start + int(header[1])):
                    yield bytes(received[start:end])
                    received = received[end:]
                else:
                    break

    def _accept(self, body: bytes) -> None:
        try:
            message = json.loads(body)
        except (ValueError, RecursionError) as error:
            return self.refuse(None, ErrorCode.PARSE_ERROR, f"this is not JSON: {error}")
        match message:
            case {"method": "$/cancelRequest", "params": {"id": int() | str() as request}}:
                if request in self._is_cancelled:
                    self._is_cancelled[request] = True
            case {"method": str(method), "id": int() | str() as request}:
                self._is_cancelled[request] = False
                self._inbox.put(Message(method, message.get("params"), request))
            case {"method": str(method)} if message.get("id") is None:
                self._inbox.put(Message(method, message.get("params")))
            case {"result": _} | {"error": _}:
                pass  # a reply, though this server asks nothing
            case {"id": int() | str() as request}:
                self.refuse(request, ErrorCode.INVALID_REQUEST, "a request names its method")
            case _:
                self.refuse(None, ErrorCode.INVALID_REQUEST, "this is neither a request nor a notification")
