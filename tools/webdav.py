"""WsgiDAV on loopback, as the remote cache of tests and benchmarks: `webdav.py FOLDER` prints its port.

Each folder in FOLDER is a cache. There the file `authorization` holds the header that it demands, `delay` holds the
seconds of a round trip, and `requests` gets a line for each request. It ends when its standard input does.
"""

import os
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from wsgiref.types import StartResponse, WSGIEnvironment

from cheroot.wsgi import Server
from wsgidav.wsgidav_app import WsgiDAVApp


def main(folder: Path) -> None:
    settings = {"provider_mapping": {"/": str(folder)}, "simple_dc": {"user_mapping": {"*": True}}}
    webdav = WsgiDAVApp(settings | {"logging": {"enable": False}, "lock_storage": False})
    connections = set()

    def application(request: WSGIEnvironment, respond: StartResponse) -> Iterable[bytes]:
        cache, port = folder / request["PATH_INFO"].split("/")[1], request["REMOTE_PORT"]
        with (cache / "requests").open("a") as log:
            log.write(f"{request['REQUEST_METHOD']} {request['PATH_INFO']} {request.get('CONTENT_LENGTH')} {port}\n")
        if (delay := cache / "delay").exists():
            round_trips = 1 if port in connections else 2  # a new connection takes one of its own
            connections.add(port)
            time.sleep(round_trips * float(delay.read_text()))
        if (demanded := cache / "authorization").exists() and demanded.read_text() != request.get("HTTP_AUTHORIZATION"):
            respond("401 Unauthorized", [("Content-Length", "0")])
            return []
        return webdav(request, respond)

    server = Server(("127.0.0.1", 0), application, numthreads=40, request_queue_size=128)
    server.keep_alive_conn_limit = None
    server.prepare()
    print(server.bind_addr[1], flush=True)
    threading.Thread(target=server.serve, daemon=True).start()
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
