"""Git repositories, through the `git` command.

Each URL has one bare database, changed only under a lock, and each commit one checkout with its submodules, never
changed. URLs and revisions come from other people's files: they always follow an end-of-options mark, and git runs with
no hooks, no terminal to prompt on and no transport that executes commands.
"""

import hashlib
import os
import posixpath
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from registry_client.errors import GitError, OfflineError
from registry_client.files import exclusive, staged_folder
from registry_client.packages import GitSource
from registry_client.reporter import Reporter

_TIMEOUT_SECONDS = 600
_DEFAULT_BRANCH = "refs/cursive/default"
_SUBMODULES, _SUBMODULE_MODE = ".gitmodules", "160000 "
_EVERYTHING = ("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*")
_CONFIGURATION = (
    f"core.hooksPath={os.devnull}",
    "core.fsmonitor=false",
    "core.symlinks=false",  # a link becomes a plain file, and so cannot reach outside the checkout
    "core.autocrlf=false",
    "protocol.ext.allow=never",
    "credential.interactive=false",
    "gc.auto=0",  # a locked commit must outlive a forced push
    "maintenance.auto=false",
    "http.lowSpeedLimit=10",
    "http.lowSpeedTime=30",
)
# Set when we run inside somebody's git hook; they would aim our commands at that repository.
_INHERITED_LOCATIONS = re.compile(
    r"GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|NAMESPACE|.*OBJECT_DIRECTOR.*|QUARANTINE.*)"
)


class Repository:
    """The local copy of the repository of `source`, which is needed for `package`."""

    def __init__(
        self, source: GitSource, package: str, *, databases: Path, base: Path, offline: bool, reporter: Reporter
    ) -> None:
        self._source = source
        self._package = package
        self._url = source.url if ":" in source.url else str((base / source.url).resolve())
        self._database = databases.absolute() / hashlib.sha256(self._url.encode()).hexdigest()[:32]
        self._lock = self._database.with_suffix(".lock")
        self._offline = offline
        self._reporter = reporter

    def current_commit(self) -> str:
        """The commit that the source's reference names now or, when offline, named when last fetched."""
        reference = self._source.reference
        with exclusive(self._lock):
            self._create()
            if reference is None:
                return self._find_or_fetch(_DEFAULT_BRANCH, "default branch", f"+HEAD:{_DEFAULT_BRANCH}")
            if reference.kind == "rev" and not reference.name.startswith("refs/"):
                return self._find_revision(reference.name)
            name = {"branch": "refs/heads/", "tag": "refs/tags/", "rev": ""}[reference.kind] + reference.name
            if self._run("check-ref-format", name).returncode:
                raise self._error(f"`{reference.name}` is not a valid name for a {reference.kind}")
            return self._find_or_fetch(name, f"{reference.kind} `{reference.name}`", f"+{name}:{name}")

    def check_out(self, commit: str, destination: Path) -> None:
        with staged_folder(destination) as staging:
            self._write_files(commit, staging.absolute())

    def _write_files(self, commit: str, folder: Path) -> None:
        """Only one database is locked at a time, since a submodule may come from the same repository."""
        with exclusive(self._lock):
            self._create()
            self._find_revision(commit)
            # Git locks its index with a file that a killed process leaves behind; we hold a better lock.
            for leftover in ("index", "index.lock"):
                (self._database / leftover).unlink(missing_ok=True)
            self._require(f"--work-tree={folder}", "read-tree", "--reset", "-u", commit)
        if (folder / _SUBMODULES).is_file():
            self._write_submodules(commit, folder)

    def _write_submodules(self, commit: str, folder: Path) -> None:
        """Their paths and commits come from the tree, which git has checked, and only their URLs from the list."""
        entries = (entry.partition("\t") for entry in self._require("ls-tree", "-r", "-z", commit).split("\0"))
        commits = {path: details.split()[-1] for details, _, path in entries if details.startswith(_SUBMODULE_MODE)}
        listed = self._require("config", "--no-includes", "-z", "--list", f"--blob={commit}:{_SUBMODULES}")
        for path, url in _submodule_urls(listed, self._url).items():
            if path not in commits:
                continue
            if _is_remote(self._url) and not _is_remote(url):
                raise self._error(f"its submodule `{path}` names {url}, a folder on this machine, which is refused")
            Repository(
                GitSource(url),
                self._package,
                databases=self._database.parent,
                base=Path(self._url),
                offline=self._offline,
                reporter=self._reporter,
            )._write_files(commits[path], folder / path)

    def _create(self) -> None:
        if not self._database.is_dir():
            with staged_folder(self._database) as staging:
                self._require(f"--git-dir={staging}", "init", "--bare", "--template=")

    def _find_revision(self, revision: str) -> str:
        is_whole_hash = re.fullmatch("[0-9a-f]{40}|[0-9a-f]{64}", revision)
        if is_whole_hash and (commit := self._find(revision)):
            return commit
        if is_whole_hash and not self._offline and self._fetch(revision).returncode == 0:
            return self._find(revision) or self._find_or_fetch(revision, f"commit {revision}", *_EVERYTHING)
        # Not every server hands out a commit by its hash, and none by an abbreviation.
        return self._find_or_fetch(revision, f"revision `{revision}`", *_EVERYTHING)

    def _find_or_fetch(self, revision: str, description: str, *refspecs: str) -> str:
        if not self._offline and (fetched := self._fetch(*refspecs)).returncode:
            raise self._error(f"cannot fetch its {description} ({_complaint(fetched)})")
        if commit := self._find(revision):
            return commit
        if self._offline:
            raise OfflineError(
                f"`{self._package}` needs the {description} of {self._source.url}, which has not been fetched; run "
                "`cursive fetch` without --offline"
            )
        raise self._error(f"it has no {description}")

    def _find(self, revision: str) -> str | None:
        found = self._run("rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
        commit = found.stdout.strip()
        return commit if found.returncode == 0 and commit.isalnum() else None

    def _fetch(self, *refspecs: str) -> subprocess.CompletedProcess[str]:
        self._reporter.updating(self._source.url)
        options = ("--quiet", "--no-tags", "--no-recurse-submodules", "--update-shallow")
        return self._run("fetch", *options, "--", self._url, *refspecs)

    def _require(self, *arguments: str) -> str:
        if (result := self._run(*arguments)).returncode:
            raise self._error(_complaint(result))
        return result.stdout

    def _run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        settings = [word for setting in _CONFIGURATION for word in ("-c", setting)]
        command = ["git", *settings, f"--git-dir={self._database}", *arguments]
        environment = {key: value for key, value in os.environ.items() if not _INHERITED_LOCATIONS.fullmatch(key)}
        environment |= {"GIT_TERMINAL_PROMPT": "0", "GIT_ASKPASS": "", "SSH_ASKPASS_REQUIRE": "never"}
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=self._database.parent,
                env=environment,
                errors="replace",
                start_new_session=True,  # without a terminal, ssh cannot prompt either
            )
        except (OSError, ValueError) as error:
            raise GitError(f"cannot run git for `{self._package}`: {error}; check that git is installed") from error
        with process:
            try:
                output, complaints = process.communicate(timeout=_TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired as error:
                raise self._error(f"git took more than {_TIMEOUT_SECONDS} seconds") from error
            finally:
                if process.returncode is None:  # Ctrl-C does not reach another session
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGTERM)
        return subprocess.CompletedProcess(command, process.returncode, output, complaints)

    def _error(self, cause: str) -> GitError:
        return GitError(
            f"cannot get `{self._package}` from the repository {self._source.url}: {cause}; check the dependency in "
            f"the manifest and your access, or run `cursive update {self._package}` if history was rewritten"
        )


def _submodule_urls(listed: str, parent: str) -> dict[str, str]:
    """By path, from the settings in `.gitmodules`. One with `update = none` is left out, as git leaves it out."""
    settings = dict(setting.partition("\n")[::2] for setting in listed.split("\0"))
    sections = [key.removesuffix("url") for key in settings if key.startswith("submodule.") and key.endswith(".url")]
    return {
        settings.get(f"{section}path", ""): _joined(parent, settings[f"{section}url"])
        for section in sections
        if settings.get(f"{section}update") != "none"
    }


def _joined(parent: str, url: str) -> str:
    """A relative URL starts at its parent's, and cannot leave that host."""
    if not url.startswith(("./", "../")):
        return url
    host = found[0] if (found := re.match(r"[^/:]+://[^/]*|[^/]+:", parent)) else ""
    return host + posixpath.normpath(posixpath.join(parent.removeprefix(host) or "/", url))


def _is_remote(url: str) -> bool:
    """As git tells: by a colon before any slash."""
    return bool(re.match(r"(?!file:)[^/]+:", url))


def _complaint(result: subprocess.CompletedProcess[str]) -> str:
    return result.stderr.strip().partition("\n")[0].removeprefix("fatal: ") or "git failed"
