"""The context of one command: the configured registries, and the user's store of what came from them.

    HOME/packages/NAME-VERSION-CHECKSUM/    unpacked archives
    HOME/git/checkouts/COMMIT/              the files of a commit
    HOME/git/databases/                     bare repositories
    HOME/index/                             cached index files

Folders are named by their contents and appear whole or not at all, so finding one takes no lock. Each is checked
against its seal before it is handed out, and fetched again if it is damaged. All that is needed to fill the store is
imported only when it must be filled.
"""

from __future__ import annotations

import hashlib
import re
import threading
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote, urlsplit

from registry_client.errors import ChecksumError, InvalidInputError, PackageError, RegistryError
from registry_client.files import remove_folder
from registry_client.network import NetworkPolicy
from registry_client.packages import DEFAULT_REGISTRY, GitSource, PackageId, RegistrySource
from registry_client.reporter import Reporter
from registry_client.store import Condition, condition_of, sealed_folder

if TYPE_CHECKING:
    from registry_client.git.repository import Repository
    from registry_client.registry.base import Registry


class Sources:
    """The registries and the store. Use them in a `with` statement, which closes their connections."""

    def __init__(
        self,
        home: Path,
        registries: Mapping[str, str] | None = None,
        *,
        tokens: Mapping[str, str] | None = None,
        network: NetworkPolicy | None = None,
        reporter: Reporter | None = None,
    ) -> None:
        """`registries` gives each name a folder or a URL; `tokens`, by the same names, override stored logins."""
        self.home = home
        self.network = network or NetworkPolicy()
        self.reporter = reporter or Reporter()
        self._locations = {DEFAULT_REGISTRY: str(home / "registry"), **(registries or {})}
        self._tokens = tokens or {}
        self._open: dict[str, Registry] = {}
        self._opening = threading.Lock()
        self._sound: set[Path] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for registry in self._open.values():
            registry.close()

    def registry(self, name: str = DEFAULT_REGISTRY) -> Registry:
        with self._opening:
            if name not in self._open:
                self._open[name] = self._open_registry(name)
            return self._open[name]

    def url_of(self, name: str) -> str | None:
        """The URL of the registry called `name`, or None if it is a folder."""
        if name not in self._locations:
            known = ", ".join(f"`{known}`" for known in sorted(self._locations))
            raise RegistryError(f"no registry is called `{name}`; configure it, or use one of {known}")
        url = _as_url(self._locations[name])
        if url and "@" in url.split("/")[2]:  # a URL is shown in messages, and published in dependencies
            raise RegistryError(f"the URL of the registry `{name}` holds a login; remove it, and use `cursive login`")
        if url and not is_well_formed(url):
            raise RegistryError(f"the URL of the registry `{name}` is malformed: {url}; check its host and its port")
        return url

    def source_at(self, url: str) -> RegistrySource | None:
        """The configured registry that an index means by `url`."""
        wanted = _as_url(url)
        names = (name for name, location in self._locations.items() if wanted and _as_url(location) == wanted)
        return next(map(RegistrySource, names), None)

    def login(self, token: str | None, name: str = DEFAULT_REGISTRY) -> None:
        """Store the token for a registry, or forget it if None."""
        from registry_client.credentials import Credentials

        url = self.url_of(name)
        if url is None:
            raise InvalidInputError(f"the registry `{name}` is a folder, which needs no token; publish to it directly")
        Credentials(self.home).store(url, token)
        if opened := self._open.pop(name, None):
            opened.close()

    def package_folder(self, package: PackageId, checksum: str) -> Path:
        return self.home / "packages" / f"{package.name}-{package.version}-{checksum[:32]}"

    def unpacked(self, package: PackageId, checksum: str) -> Path:
        """The folder of a package from a registry, downloaded and verified first if need be."""
        folder = self.package_folder(package, checksum)
        return self._stored(folder, str(package), partial(self._download, package, checksum, folder))

    def _download(self, package: PackageId, checksum: str, folder: Path) -> None:
        from registry_client.archive import checksum_of, unpack

        assert isinstance(package.source, RegistrySource)
        registry = self.registry(package.source.name)
        progress = partial(self.reporter.downloading, package)
        progress(0, None)
        archive = registry.download(package.name, package.version, checksum, progress)
        if (actual := checksum_of(archive)) != checksum:
            raise ChecksumError(
                f"the archive of {package} from {registry.location} has the checksum {actual}, not {checksum}: it was "
                "damaged or replaced, and nothing was unpacked; try again, and if this persists tell the operator"
            )
        unpack(package.name, package.version, archive, folder)
        self.reporter.downloaded(package)

    def checkout_folder(self, commit: str) -> Path:
        return self.home / "git" / "checkouts" / commit

    def checkout(self, source: GitSource, commit: str, package: str, base: Path) -> Path:
        """The files of `commit`, fetched first if need be."""
        folder = self.checkout_folder(commit)

        def check_out() -> None:
            with sealed_folder(folder) as staging:
                self.repository(source, package, base).check_out(commit, staging)

        return self._stored(folder, f"`{package}`", check_out)

    def is_sound(self, folder: Path) -> bool:
        """Whether a folder of the store is there, and as it was written."""
        if folder not in self._sound and condition_of(folder) is Condition.SOUND:
            self._sound.add(folder)
        return folder in self._sound

    def _stored(self, folder: Path, package: str, fill: Callable[[], None]) -> Path:
        if self.is_sound(folder):
            return folder
        condition = condition_of(folder)
        damage = f"the downloaded copy of {package} in {folder} has been changed or damaged"
        try:
            fill()
        except PackageError as error:
            if condition is Condition.DAMAGED:
                raise ChecksumError(f"{damage}, and is not to be had again: {error}") from error
            if condition is not Condition.UNSEALED:  # such a copy must go on serving where its source is out of reach
                raise
        if condition is Condition.DAMAGED:
            self.reporter.repaired(f"{damage}, so it was fetched again; use [patch] to change a dependency")
        self._sound.add(folder)
        return folder

    def repository(self, source: GitSource, package: str, base: Path) -> Repository:
        """`package` is for messages; a URL that is a relative path starts at `base`."""
        from registry_client.git.repository import Repository

        databases = self.home / "git" / "databases"
        return Repository(source, package, databases=databases, base=base, network=self.network, reporter=self.reporter)

    def _open_registry(self, name: str) -> Registry:
        url = self.url_of(name)
        if url is None:
            from registry_client.registry.folder import FolderRegistry

            return FolderRegistry(_as_folder(self._locations[name]))
        from registry_client.credentials import Credentials, check_token
        from registry_client.registry.web import WebRegistry

        token = self._tokens.get(name) or Credentials(self.home).token_for(url)
        cache = self.home / "index" / hashlib.sha256(url.encode()).hexdigest()[:32]
        return WebRegistry(url, cache, check_token(token) if token else None, self.network, self.reporter)


def remove_damaged_downloads(home: Path) -> tuple[int, int]:
    """Check the whole store, and give the numbers of folders that were kept and removed."""
    folders = [*home.glob("packages/[!.]*"), *home.glob("git/checkouts/[!.]*")]
    damaged = [folder for folder in folders if condition_of(folder) is Condition.DAMAGED]
    for folder in damaged:
        remove_folder(folder)
    return len(folders) - len(damaged), len(damaged)


def is_well_formed(url: str) -> bool:
    """Whether its host and its port can be used, if it has them."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        return parts.port != 0
    except ValueError:
        return False


def _as_url(location: str) -> str | None:
    url = location.removeprefix("sparse+")
    return url.rstrip("/") + "/" if re.match("https?://[^/]", url, re.IGNORECASE) else None


def _as_folder(location: str) -> Path:
    if location.startswith("file://"):
        return Path(unquote(location.removeprefix("file://")))
    if "://" in location:
        raise RegistryError(f"`{location}` cannot be a registry; give a folder, or a URL that starts with http(s)://")
    return Path(location).absolute()
