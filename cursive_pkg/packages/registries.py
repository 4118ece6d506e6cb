"""Which registries the user has, and how what they do is shown."""

import os
import re
import threading
from collections.abc import Mapping
from pathlib import Path

from compiler.diagnostics import Diagnostic, diagnose
from compiler.faults.project import BAD_SETTING, PACKAGE_WARNING
from cursive_pkg.engine.events import Observer
from cursive_pkg.errors import NOWHERE
from cursive_pkg.host.homes import home_folder
from cursive_pkg.host.proxies import proxy_for
from cursive_pkg.project.document import Document
from cursive_pkg.project.entries import read_registries
from cursive_pkg.project.manifest import Manifest
from cursive_pkg.project.reader import Reader
from registry_client.errors import newer_format
from registry_client.network import NetworkPolicy
from registry_client.packages import DEFAULT_REGISTRY, PackageId
from registry_client.reporter import Reporter
from registry_client.sources import Sources
from registry_client.urls import redacted

CONFIGURATION_NAME = "config.toml"
_FORMAT_VERSION = 1


class ObservedReporter(Reporter):
    """Shows progress at once. Warnings are kept, so that a build can repeat them for as long as they hold."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._turn = threading.Lock()
        self._contacted: set[str] = set()
        self._arrived: dict[PackageId, tuple[int, int]] = {}
        self.warnings: list[Diagnostic] = []

    def warning(self, message: str) -> None:
        if (warning := diagnose(PACKAGE_WARNING, NOWHERE, problem=redacted(message))) not in self.warnings:
            self.warnings.append(warning)

    def repaired(self, message: str) -> None:
        with self._turn:
            self._observer.show([diagnose(PACKAGE_WARNING, NOWHERE, problem=redacted(message))], {})

    def updating(self, location: str) -> None:
        with self._turn:
            if location not in self._contacted:
                self._contacted.add(location)
                self._observer.status("Contacting", redacted(location))

    def downloading(self, package: PackageId, received: int, total: int | None) -> None:
        with self._turn:
            self._arrived[package] = received, total or received
            done, whole = (sum(sizes) // 1024 for sizes in zip(*self._arrived.values(), strict=True))
            self._observer.measure("Fetching KiB", done, whole)

    def downloaded(self, package: PackageId) -> None:
        with self._turn:
            self._observer.status("Downloaded", str(package))


class ImmediateReporter(ObservedReporter):
    """Shows warnings at once too, for a command that has a long way to go."""

    def warning(self, message: str) -> None:
        self._observer.show([diagnose(PACKAGE_WARNING, NOWHERE, problem=redacted(message))], {})


def open_sources(
    reader: Reader, manifest: Manifest | None, reporter: Reporter, *, offline: bool, tokens: Mapping[str, str]
) -> Sources:
    """The user's names for registries outrank a project's, so no project can point one, and its token, elsewhere."""
    home = home_folder()
    locations = anchored(manifest.registries, reader.root) if manifest else {}
    if (data := reader.read(home / CONFIGURATION_NAME)) is not None:
        locations |= anchored(_configured_registries(Document(str(home / CONFIGURATION_NAME), data)), home)
    spellings = {_variable(name, "INDEX"): name for name in locations}
    for variable, location in os.environ.items():
        if location and (found := re.fullmatch("CURSIVE_REGISTRIES_(.+)_INDEX", variable)):
            name = found[1].lower()
            locations |= dict.fromkeys((spellings.get(variable, name), name.replace("_", "-")), location)
    known = {name: os.environ.get(_variable(name, "TOKEN"), "") for name in locations}
    if location := os.environ.get("CURSIVE_REGISTRY", ""):
        locations[DEFAULT_REGISTRY] = location
    known[DEFAULT_REGISTRY] = os.environ.get("CURSIVE_TOKEN", "")
    known |= {name: token for name, token in tokens.items() if token}
    return Sources(
        home, locations, tokens=known, network=NetworkPolicy(offline=offline, proxy_for=proxy_for), reporter=reporter
    )


def _configured_registries(document: Document) -> dict[str, str]:
    """The registries that `config.toml` names. A file without a `version` is of the first format."""
    version = document.values.get("version", 1)
    if type(version) is not int or version < 1:
        document.report(["version"], BAD_SETTING, problem=f"`version` is the number of the format, {_FORMAT_VERSION}")
    elif version > _FORMAT_VERSION:
        document.report(["version"], BAD_SETTING, problem=newer_format(CONFIGURATION_NAME, version, _FORMAT_VERSION))
    document.raise_errors()
    registries = read_registries(document)
    document.raise_errors()
    return registries


def _variable(registry: str, setting: str) -> str:
    return f"CURSIVE_REGISTRIES_{registry.upper().replace('-', '_')}_{setting}"


def anchored(registries: dict[str, str], folder: Path) -> dict[str, str]:
    return {name: location if "://" in location else str(folder / location) for name, location in registries.items()}
