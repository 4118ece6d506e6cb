"""A remote cache behind a proxy."""

import base64
import http.client
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

LOGIN = f"Basic {base64.b64encode(b'me:s3cret').decode()}"


class Relay(BaseHTTPRequestHandler):
    def relay(self):
        self.server.seen.append((self.command, self.headers["Proxy-Authorization"]))
        url, body = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        with closing(http.client.HTTPConnection("127.0.0.1", url.port)) as cache:
            cache.request(self.command, url.path, body)
            answer = cache.getresponse()
            self.send_response(answer.status)
            self.end_headers()
            self.wfile.write(answer.read())

    do_GET = do_PUT = do_MKCOL = relay

    def do_CONNECT(self):
        self.server.seen.append((self.path, self.headers["Proxy-Authorization"], self.headers["Authorization"]))
        self.send_error(403)

    def log_message(self, *arguments):
        pass


class Proxy(ThreadingHTTPServer):
    request_queue_size = 64


@pytest.fixture
def proxy():
    with Proxy(("127.0.0.1", 0), Relay) as server:
        server.seen, server.url = [], f"http://me:s3cret@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_downloads_and_uploads_go_through_the_proxy_unless_the_host_is_exempt(restored, remote, proxy):
    remote.use(restored).edit("units", "* 2", "* 3")
    restored.compiles(HTTP_PROXY=proxy.url)
    assert set(proxy.seen) == {("GET", LOGIN), ("PUT", LOGIN)}
    assert len(remote.requests()) >= len(proxy.seen)
    proxy.seen.clear()
    restored.edit("units", "* 3", "* 4")
    restored.compiles(HTTP_PROXY=proxy.url, NO_PROXY="localhost,127.0.0.1")
    assert remote.requests() and not proxy.seen


def test_a_proxy_that_refuses_a_tunnel_or_is_of_another_kind_is_one_warning(restored, remote, proxy):
    secure = {"CURSIVE_REMOTE_CACHE": remote.url.replace("http", "https"), "CURSIVE_REMOTE_CACHE_TOKEN": "token"}
    for url, words in ((proxy.url, "CONNECT with 403"), (proxy.url.replace("http", "socks5"), "not of the form")):
        restored.cursive("clean")
        done = remote.use(restored).cursive("check", HTTPS_PROXY=url, **secure)
        assert (done.returncode, done.stderr.count(words), "s3cret" in done.stderr) == (0, 1, False)
    assert set(proxy.seen) == {(urlsplit(remote.url).netloc, LOGIN, None)}
