"""A user with a home and a registry of their own. Only the build cache is shared with other tests."""

import functools
import re
import subprocess
import threading
import tomllib
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import COMMAND, MANIFEST, Project

from registry_client.archive import pack
from registry_client.packages import Dependency, Description
from registry_client.publishing import publish
from registry_client.requirements import Requirement
from registry_client.sources import Sources
from registry_client.versions import Version


def manifest(name, version, rest):
    return f'[package]\nname = "{name}"\nversion = "{version}"\n\n{MANIFEST}\n{rest}'


def entries(dependencies):
    return "[dependencies]\n" + "".join(f"{line}\n" for line in dependencies) if dependencies else ""


class Package(Project):
    def declare(self, *dependencies, version="0.1.0", rest=""):
        self.write("Cursive.toml", manifest(self.root.name, version, entries(dependencies) + rest))
        return self

    def succeeds(self, *words, **options):
        done = self.cursive(*words, **options)
        assert done.returncode == 0, done.stderr
        return done

    def fails(self, *words, **options):
        """What it says on standard error."""
        done = self.cursive(*words, **options)
        assert done.returncode == 1, done.stderr
        return done.stderr

    def read(self, path):
        return (self.root / path).read_bytes()

    def locked(self, field="version"):
        packages = tomllib.loads(self.read("Cursive.lock").decode())["package"]
        return {each["name"]: each.get(field) for each in packages if each["name"] != self.root.name}

    def commit(self, tag):
        settings = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
        for words in (["init", "-b", "main"], ["add", "."], ["commit", "-m", tag], ["tag", tag]):
            assert self.call(["git", *settings, *words]).returncode == 0


class User:
    def __init__(self, folder, cache):
        self.folder, self.home, self.registry = folder, folder / "home", folder / "home" / "registry"
        self.variables = {"CURSIVE_CACHE_DIR": str(cache)}

    def at(self, path):
        package = Package(self.folder / path, self.home)
        package.environment = {k: v for k, v in package.environment.items() if not k.lower().endswith("_proxy")}
        package.environment |= self.variables
        return package

    def package(self, path, *dependencies, version="0.1.0", rest="", **modules):
        return self.at(path).declare(*dependencies, version=version, rest=rest).modules(**modules)

    def release(self, package, needs=None, into=None, **modules):
        """Put `"name 1.0.0"` in a registry, without the time that `publish` takes to check it."""
        name, version = package.split()
        needs = needs or {}
        files = {f"src/{module}.cursive": text.encode() for module, text in (modules or {"lib": ""}).items()}
        files["Cursive.toml"] = manifest(name, version, entries([f'{n} = "{v}"' for n, v in needs.items()])).encode()
        dependencies = tuple(Dependency(other, Requirement.parse(text)) for other, text in needs.items())
        description = Description(name, Version.parse(version), dependencies)
        sources = Sources(self.home, {"default": str(into or self.registry)})
        publish(description, pack(name, description.version, files), sources)


@pytest.fixture
def user(tmp_path, shared_home):
    return User(tmp_path, shared_home / "cache")


@pytest.fixture
def static_server(request):
    """Serves a folder, to all or to those with a token, and gives its URL."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if self.server.token in (None, self.headers["Authorization"]):
                super().do_GET()
            else:
                self.send_error(401)

        def log_message(self, *arguments):
            pass

    def start(folder, token=None):
        server = ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=str(folder)))
        server.token = token
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        request.addfinalizer(server.server_close)
        request.addfinalizer(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"

    return start


@pytest.fixture
def served(user):
    """The URL of `cursive registry serve` on the folder `served`."""
    command = [*COMMAND, "registry", "serve", str(user.folder / "served"), "--port", "0"]
    with subprocess.Popen(command, env=user.at(".").environment, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stderr.readline())[0]
        finally:
            server.terminate()
