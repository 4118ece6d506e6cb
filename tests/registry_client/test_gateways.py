"""Registries as companies run them: behind sign-in pages, proxies and private authorities, or on static hosts."""

import gzip
import json
import shutil
import ssl
import subprocess
import threading
import time
from email.utils import formatdate
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from cursive_pkg.host.proxies import proxy_for
from registry_client.errors import AccessError, RegistryError
from registry_client.project import fetch
from registry_client.registry import transport
from registry_client.resolver.resolve import resolve
from registry_client.versions import Version

PAGE = b"\n<!doctype html><title>Sign in</title>"


@pytest.fixture(autouse=True)
def _released(world):
    world.publish("my_json 1.0.0")
    world.depend(my_json="1")


def configure(world, **fields):
    file = world.registry / "config.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | fields))


def downloads(world, **settings):
    return (
        len(fetch(resolve(world.workspace(), world.sources(**settings)), world.workspace(), world.sources(**settings)))
        == 2
    )


CHANGES = {
    "publish": lambda world, sources: world.publish("yaml 1.0.0", through=sources),
    "yank": lambda _, sources: sources.registry().set_yanked("my_json", Version(1, 0, 0), True),
    "owner": lambda _, sources: sources.registry().set_owners("my_json", ["ada"], True),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("status, body", [(302, b""), (303, b""), (307, b""), (200, PAGE), (200, b'{"login": "/in"}')])
def test_a_change_that_the_api_does_not_confirm_is_an_error(world, web, change, status, body):
    configure(world, api=web.url)
    web.intercept = lambda handler: (
        handler.answer(200, PAGE)
        if handler.path == "/in"
        else handler.command != "GET" and handler.answer(status, body, Location="/in")
    )
    with pytest.raises(AccessError, match="sign in"):
        CHANGES[change](world, world.sources(token="secret"))


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_follows_an_api_that_has_moved(world, web, change):
    configure(world, api=web.url)
    web.intercept = lambda handler: (
        handler.answer(200, b'{"ok": true}')
        if handler.path == "/moved"
        else handler.command != "GET" and handler.answer(308, Location="/moved")
    )
    CHANGES[change](world, world.sources(token="secret"))
    assert [visit.headers["Authorization"] for visit in web.visits if visit.path == "/moved"] == ["secret"]


@pytest.mark.parametrize("ending", ["config.json", "/my_json", ".crate"])
def test_a_sign_in_page_is_not_taken_for_a_registrys_file_nor_kept(world, web, ending):
    web.intercept = lambda handler: handler.path.endswith(ending) and handler.answer(200, PAGE)
    with pytest.raises(AccessError, match="a web page"):
        downloads(world)
    assert not any(PAGE in path.read_bytes() for path in world.home.rglob("*") if path.is_file())


@pytest.mark.parametrize("status", [401, 403, 404])
def test_the_token_reaches_a_private_registry_however_it_answers_strangers(world, web, static_server, status):
    store = static_server(world.registry)
    configure(world, dl=store.url + "archives/{crate}/{crate}-{version}.crate", **{"auth-required": True})
    web.intercept = store.intercept = lambda handler: not handler.headers["Authorization"] and handler.answer(status)
    assert downloads(world, token="secret")


@pytest.mark.parametrize("status, body", [(403, b""), (200, PAGE)], ids=["bucket", "single-page site"])
def test_another_spelling_is_found_on_a_host_that_has_no_404(world, web, status, body):
    web.intercept = lambda handler: handler.path.endswith("my-json") and handler.answer(status, body)
    assert world.sources().registry().latest("my-json").name == "my_json"
    assert (world.registry / ".nojekyll").exists()


@pytest.mark.parametrize("encode", [bytes, gzip.compress], ids=["labelled", "encoded"])
def test_an_archive_may_come_with_a_content_encoding(world, web, encode):
    web.intercept = lambda handler: handler.answer(
        200, encode((world.folder / handler.path[1:]).read_bytes()), Content_Encoding="gzip"
    )
    assert downloads(world)


def test_retry_after_may_be_a_date(world, web, monkeypatch):
    monkeypatch.setattr(transport.time, "sleep", (pauses := []).append)
    date = formatdate(time.time() + 3600, usegmt=True)
    web.intercept = lambda handler: len(web.visits) == 1 and handler.answer(429, Retry_After=date)
    assert downloads(world) and pauses == [10]


@pytest.mark.parametrize(
    "entry, host, is_exempt",
    [
        ("::1/128", "::1", True),
        ("[::1]:80", "::1", True),
        ("10.0.0.0/8", "10.1.2.3", True),
        ("10.0.0.0/8", "11.1.2.3", False),
        (".example.org", "example.org", True),
        ("*.Example.org", "a.example.org", True),
        ("example.org", "anexample.org", False),
        ("example.org:8080", "example.org", False),
        ("<local> [ ://, *", "anything", True),
    ],
)
def test_no_proxy_is_read_as_curl_reads_it(monkeypatch, entry, host, is_exempt):
    monkeypatch.setenv("ALL_PROXY", "socks5://proxy:1080")
    monkeypatch.setenv("NO_PROXY", f"localhost, {entry}")
    assert proxy_for("http", host, 80) == ("" if is_exempt else "socks5://proxy:1080")


def test_a_proxy_of_an_unknown_kind_is_named_without_its_password(world, web, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "gopher://me:s3cret@127.0.0.1:1")
    with pytest.raises(RegistryError, match=r"gopher://\*\*\*@127"):
        world.resolve()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_registry_with_tls_needs_a_trusted_authority_and_gets_its_token_only_over_tls(
    world, web, monkeypatch, request
):
    pem = world.folder / "server.pem"
    options = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -addext"
    command = ["openssl", *options.split(), "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(pem)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=world.registry))
    server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for finish in (transport._tls_context.cache_clear, server.server_close, server.shutdown):
        request.addfinalizer(finish)
    configure(world, api=web.url)
    world.registries["default"] = f"https://127.0.0.1:{server.server_port}"
    with pytest.raises(RegistryError, match=r"not trusted.*SSL_CERT_FILE"):
        world.resolve()
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    transport._tls_context.cache_clear()
    assert downloads(world)
    with pytest.raises(RegistryError, match="--public-url"):
        world.publish("yaml 1.0.0", through=world.sources(token="secret"))
    assert web.visits == []
