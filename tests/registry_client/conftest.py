"""A small world for the tests: projects, repositories and servers in a temporary folder, on loopback only.

Manifests belong to the caller, so the tests have a tiny format of their own.
"""

import functools
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from cursive_pkg.host.proxies import proxy_for
from registry_client.archive import pack
from registry_client.lock.model import Lock
from registry_client.network import NetworkPolicy
from registry_client.packages import Dependency, Description, GitReference, GitSource, PathSource, RegistrySource
from registry_client.publishing import publish
from registry_client.registry.accounts import Accounts
from registry_client.reporter import Reporter
from registry_client.requirements import Requirement
from registry_client.resolver.resolve import resolve
from registry_client.sources import Sources
from registry_client.versions import Version
from registry_client.workspace import Workspace

MANIFEST = "package.json"


def dependency(alias, entry):
    entry = {"version": entry} if isinstance(entry, str) else entry
    if "path" in entry:
        source = PathSource(entry["path"])
    elif "git" in entry:
        references = [GitReference(kind, entry[kind]) for kind in ("branch", "tag", "rev") if kind in entry]
        source = GitSource(entry["git"], *references)
    else:
        source = RegistrySource(entry.get("registry", "default"))
    requirement = Requirement.parse(entry["version"]) if "version" in entry else None
    rename = alias if "package" in entry else None
    return Dependency(entry.get("package", alias), requirement, source, rename, entry.get("dev", False))


def description(package, dependencies, summary=""):
    name, version = package.split()
    return Description(name, Version.parse(version), tuple(dependency(*item) for item in dependencies.items()), summary)


def describe(folder):
    return description(**json.loads((folder / MANIFEST).read_text())) if (folder / MANIFEST).exists() else None


class Recorder(Reporter):
    def __init__(self):
        self.warnings, self.progress, self.finished = [], [], []

    def warning(self, message):
        self.warnings.append(message)

    def downloading(self, package, received, total):
        self.progress.append((str(package), received, total))

    def downloaded(self, package):
        self.finished.append(str(package))


class World:
    """Packages are written as `"name 1.0.0"`, and their dependencies as keyword arguments."""

    def __init__(self, folder, request):
        self.folder, self.home, self.app = folder, folder / "home", folder / "app"
        self.registry = folder / "registry"
        self.registries = {"default": str(self.registry)}
        self.reporter = Recorder()
        self._request = request

    def sources(self, *, home=None, token=None, **network):
        policy = NetworkPolicy(first_pause=0, proxy_for=proxy_for, **network)
        tokens = {"default": token} if token else {}
        sources = Sources(home or self.home, self.registries, tokens=tokens, network=policy, reporter=self.reporter)
        self._request.addfinalizer(sources.__exit__)
        return sources

    def publish(self, package, *, into=None, through=None, files=None, summary="", **dependencies):
        """Publish straight into a folder, or `through` a user's sources."""
        described = description(package, dependencies, summary)
        archive = pack(described.name, described.version, files or {"lib.txt": package.encode()})
        sources = through or Sources(self.home, self.registries | {"default": str(into or self.registry)})
        publish(described, archive, sources)

    def yank(self, package, yanked=True):
        name, version = package.split()
        Sources(self.home, {"default": str(self.registry)}).registry().set_yanked(name, Version.parse(version), yanked)

    def write(self, place, package, **dependencies):
        (self.folder / place).mkdir(parents=True, exist_ok=True)
        (self.folder / place / MANIFEST).write_text(json.dumps({"package": package, "dependencies": dependencies}))

    def depend(self, **dependencies):
        self.write("app", "app 0.1.0", **dependencies)

    def workspace(self, members=(".",), **settings):
        return Workspace(self.app, [self.app / member for member in members], describe, **settings)

    def resolve(self, previous=None, **settings):
        return resolve(self.workspace(**settings), self.sources(), previous)

    def git(self, place, *arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        command = ["git", *identity, "-C", str(self.folder / place), *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    def commit(self, place):
        self.git(place, "init", "-q", "-b", "main")
        self.git(place, "add", "-A")
        self.git(place, "commit", "-q", "-m", "change")
        return self.git(place, "rev-parse", "HEAD")

    @staticmethod
    def chosen(lock: Lock):
        return [str(package) for package in lock.packages if package.name != "app"]

    @staticmethod
    def edges(lock: Lock, name="app"):
        [package] = [package for package in lock.packages.values() if package.id.name == name]
        return {edge.alias: str(edge.target) for edge in package.edges}


@pytest.fixture(autouse=True)
def _isolated_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("RUSTUP_HOME", os.environ.get("RUSTUP_HOME", str(Path.home() / ".rustup")))  # only read
    monkeypatch.setenv("HOME", str(tmp_path / "user"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in ("XDG_CONFIG_HOME", "GIT_CONFIG_GLOBAL", "GIT_DIR"):
            monkeypatch.delenv(name)


@pytest.fixture
def world(tmp_path, request):
    return World(tmp_path, request)


@dataclass
class Visit:
    path: str
    headers: dict


@dataclass
class StaticServer:
    """Python's own file server, which records its requests and lets a test answer some of them."""

    url: str = ""
    visits: list[Visit] = field(default_factory=list)
    intercept: Callable[[SimpleHTTPRequestHandler], bool] = lambda handler: False

    def paths(self, ending):
        return [visit.path for visit in self.visits if visit.path.endswith(ending)]


@pytest.fixture
def static_server(request):
    def start(folder):
        record = StaticServer()

        class Handler(SimpleHTTPRequestHandler):
            def do_GET(self):
                self.rfile.read(int(self.headers["Content-Length"] or 0))
                record.visits.append(Visit(self.path, dict(self.headers)))
                if not record.intercept(self):
                    super().do_GET()

            do_PUT = do_DELETE = do_GET

            def answer(self, status, body=b"", **headers):
                self.send_response(status)
                for name, value in ({"Content_Length": len(body)} | headers).items():
                    self.send_header(name.replace("_", "-"), str(value))
                self.end_headers()
                self.wfile.write(body)
                return True

            def log_message(self, *arguments):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=str(folder)))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        request.addfinalizer(server.server_close)
        request.addfinalizer(server.shutdown)
        record.url = f"http://127.0.0.1:{server.server_port}/"
        return record

    return start


@pytest.fixture
def web(world, static_server):
    """The world's registry folder, seen through a static server at a URL with a path."""
    server = static_server(world.folder)
    world.registries["default"] = f"{server.url}registry"
    return server


@dataclass
class RegistryServer:
    url: str
    folder: Path
    alice: str
    bob: str


@pytest.fixture(scope="module")
def registry_server(tmp_path_factory):
    """Our server as a real process. The tests of a module share it, so each uses package names of its own."""
    folder = tmp_path_factory.mktemp("served") / "registry"
    program = (
        "import pathlib, sys; from registry_client.registry.server import serve; "
        "serve(pathlib.Path(sys.argv[1]), port=0, maximum_upload_bytes=100_000, "
        "on_ready=lambda url: print(url, flush=True))"
    )
    with subprocess.Popen([sys.executable, "-c", program, folder], stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            accounts = Accounts(folder)
            yield RegistryServer(url, folder, accounts.create_token("alice"), accounts.create_token("bob"))
        finally:
            process.terminate()
