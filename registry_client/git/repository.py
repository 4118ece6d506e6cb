"""A git dependency's repository: which commit a reference names, and that commit's files with its submodules."""

import posixpath
import re
from pathlib import Path

from registry_client.errors import GitError, OfflineError
from registry_client.git.command import GitResult
from registry_client.git.database import Database
from registry_client.git.links import replace_links
from registry_client.network import NetworkPolicy
from registry_client.packages import GitSource
from registry_client.reporter import Reporter

_DEFAULT_BRANCH = "refs/cursive/default"
_SUBMODULES = ".gitmodules"
_SUBMODULE_MODE, _LINK_MODE = "160000", "120000"
_EVERYTHING = ("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*")


class Repository:
    """The repository of `source`, which is needed for `package`. A URL that is a relative path starts at `base`."""

    def __init__(
        self,
        source: GitSource,
        package: str,
        *,
        databases: Path,
        base: Path,
        network: NetworkPolicy,
        reporter: Reporter,
    ) -> None:
        self._source = source
        self._package = package
        self._url = source.url if ":" in source.url else str((base / source.url).resolve())
        self._databases = databases
        self._database = Database(self._url, databases, network)
        self._network = network
        self._reporter = reporter

    def current_commit(self) -> str:
        """The commit that the source's reference names now or, when offline, named when last fetched."""
        reference = self._source.reference
        with self._database.opened():
            if reference is None:
                return self._fetch_and_find(_DEFAULT_BRANCH, "default branch", f"+HEAD:{_DEFAULT_BRANCH}")
            if reference.kind == "rev" and not reference.name.startswith("refs/"):
                return self._find_revision(reference.name)
            name = {"branch": "refs/heads/", "tag": "refs/tags/", "rev": ""}[reference.kind] + reference.name
            if not self._database.run("check-ref-format", name).is_ok:
                raise self._error(f"`{reference.name}` is not a valid name for a {reference.kind}")
            if not self._network.offline:
                self._database.make_room_for(name)
            return self._fetch_and_find(name, f"{reference.kind} `{reference.name}`", f"+{name}:{name}")

    def check_out(self, commit: str, folder: Path) -> None:
        """Write the files of `commit` into an empty folder.

        Only one database is locked at a time, since a submodule may come from the same repository.
        """
        database, folder = self._database, folder.absolute()
        with database.opened():
            self._find_revision(commit)
            written = database.write_files(commit, folder)
            if written.may_be_local and not self._network.offline:
                self._reporter.updating(self._source.url)
                if database.fetch_afresh(commit).is_ok or database.fetch_afresh(*_EVERYTHING).is_ok:
                    written = database.write_files(commit, folder)
            self._output(written)
            listed = self._output(database.run("ls-tree", "-r", "-z", commit)).split("\0")[:-1]
        entries = {path: details.split() for details, _, path in (entry.partition("\t") for entry in listed)}
        if (folder / _SUBMODULES).is_file():
            commits = {path: name for path, (mode, _, name) in entries.items() if mode == _SUBMODULE_MODE}
            self._check_out_submodules(commit, commits, folder)
        replace_links(folder, [path for path, (mode, *_) in entries.items() if mode == _LINK_MODE])

    def _check_out_submodules(self, commit: str, commits: dict[str, str], folder: Path) -> None:
        """Write the submodules. Only their URLs come from `.gitmodules`; the rest is in the tree."""
        listed = self._database.run("config", "--no-includes", "-z", "--list", f"--blob={commit}:{_SUBMODULES}")
        for path, url in _submodule_urls(self._output(listed), self._url).items():
            if path not in commits:
                continue
            if _is_remote(self._url) and not _is_remote(url):
                raise self._error(f"its submodule `{path}` names {url}, a folder on this machine, which is refused")
            Repository(
                GitSource(url),
                self._package,
                databases=self._databases,
                base=Path(self._url),
                network=self._network,
                reporter=self._reporter,
            ).check_out(commits[path], folder / path)

    def _find_revision(self, revision: str) -> str:
        if re.fullmatch("[0-9a-f]{40}|[0-9a-f]{64}", revision):
            if commit := self._database.find(revision):
                return commit
            if not self._network.offline:
                if (fetched := self._fetch(revision)).is_transient:
                    raise self._error(f"cannot fetch its commit {revision} ({fetched.cause})")
                if commit := self._database.find(revision):
                    return commit
        # Not every server hands out a commit by its hash, and none by an abbreviation.
        return self._fetch_and_find(revision, f"revision `{revision}`", *_EVERYTHING)

    def _fetch_and_find(self, revision: str, description: str, *refspecs: str) -> str:
        database = self._database
        if self._network.offline:
            if commit := database.find(revision):
                return commit
            raise OfflineError(
                f"`{self._package}` needs the {description} of {self._source.url}, which has not been fetched; run "
                "`cursive fetch` without --offline"
            )
        fetched = self._fetch(*refspecs)
        if fetched.is_ok and not database.find(revision) and database.is_damaged():
            fetched = database.fetch_afresh(*refspecs)
        if not fetched.is_ok and "couldn't find remote ref" not in fetched.errors:
            raise self._error(f"cannot fetch its {description} ({fetched.cause})")
        if fetched.is_ok and (commit := database.find(revision)):
            return commit
        way_out = (
            f"check the dependency in the manifest, or run `cursive update {self._package}` if history was rewritten"
        )
        raise self._error(f"it has no {description}", way_out)

    def _fetch(self, *refspecs: str) -> GitResult:
        self._reporter.updating(self._source.url)
        return self._database.fetch(*refspecs)

    def _output(self, result: GitResult) -> str:
        if not result.is_ok:
            raise self._error(result.cause, f"our copy of it lies in {self._databases}, and may be deleted")
        return result.output

    def _error(self, cause: str, way_out: str = "check the dependency in the manifest, and your access") -> GitError:
        return GitError(f"cannot get `{self._package}` from the repository {self._source.url}: {cause}; {way_out}")


def _submodule_urls(listed: str, parent: str) -> dict[str, str]:
    """The URL of each submodule, by path. One with `update = none` is left out, as git leaves it out."""
    settings = dict(setting.partition("\n")[::2] for setting in listed.split("\0"))
    sections = [key.removesuffix("url") for key in settings if key.startswith("submodule.") and key.endswith(".url")]
    return {
        settings.get(f"{section}path", ""): _joined(parent, settings[f"{section}url"])
        for section in sections
        if settings.get(f"{section}update") != "none"
    }


def _joined(parent: str, url: str) -> str:
    """A submodule's whole URL. A relative one starts at its parent's, and cannot leave that host."""
    if not url.startswith(("./", "../")):
        return url
    host = found[0] if (found := re.match(r"[^/:]+://[^/]*|[^/]+:", parent)) else ""
    return host + posixpath.normpath(posixpath.join(parent.removeprefix(host) or "/", url))


def _is_remote(url: str) -> bool:
    """Whether a URL names another machine. git tells by a colon before any slash."""
    return bool(re.match(r"(?!file:)[^/]+:", url))
