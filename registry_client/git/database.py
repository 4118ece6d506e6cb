"""The bare repository in which we keep what has been fetched from one URL.

A database is only a copy. When a command fails for a reason that may lie in it (a power cut emptied its objects, or it
has the wrong hash algorithm), a new one is fetched beside it, and takes its place only if that works.
"""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from registry_client.errors import GitError
from registry_client.files import exclusive, remove_folder, staged_folder, storage_faults
from registry_client.git.command import GitResult, run_git
from registry_client.network import NetworkPolicy

_SETTINGS = (
    "core.symlinks=false",  # see `links`
    "core.autocrlf=false",
    "core.eol=lf",
    f"core.attributesFile={os.devnull}",
    "gc.auto=0",  # a locked commit must outlive a forced push
    "maintenance.auto=false",
    "http.lowSpeedLimit=10",
    "http.lowSpeedTime=30",
)
_ATTRIBUTES = b"* -filter\n"
"""The user's filters, such as that of Git LFS, would need a remote, and would make a checkout differ by machine."""
_FETCH = ("fetch", "--quiet", "--prune", "--no-tags", "--no-recurse-submodules", "--update-shallow", "--")


class Database:
    def __init__(self, url: str, databases: Path, network: NetworkPolicy) -> None:
        self._url = url
        self._folder = databases.absolute() / hashlib.sha256(os.fsencode(url)).hexdigest()[:32]
        self._network = network

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the database's lock, which every other method needs."""
        with exclusive(self._folder.with_suffix(".lock")):
            if not self._folder.is_dir():
                with staged_folder(self._folder) as staging:
                    self._initialise(staging, "sha1")
            with storage_faults("clean", self._folder):  # a killed git leaves its own locks, and ours is better
                for leftover in [*self._folder.glob("*.lock"), *self._folder.glob("refs/**/*.lock")]:
                    leftover.unlink()
            yield

    def run(self, *arguments: str) -> GitResult:
        return self._run_in(self._folder, *arguments)

    def find(self, revision: str) -> str | None:
        """The commit that a revision names."""
        found = self.run("rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
        commit = found.output.strip()
        return commit if found.is_ok and commit.isalnum() else None

    def fetch(self, *refspecs: str) -> GitResult:
        result = self._fetch_into(self._folder, *refspecs)
        return self.fetch_afresh(*refspecs) if result.may_be_local else result

    def fetch_afresh(self, *refspecs: str) -> GitResult:
        """Replace the database with one that holds just these, if they can be fetched."""
        failures = []
        for algorithm in ("sha1", "sha256"):  # git cannot fetch from a repository with the other one
            with suppress(_AbandonedError), staged_folder(self._folder) as staging:
                self._initialise(staging, algorithm)
                if (result := self._fetch_into(staging, *refspecs)).is_ok:
                    remove_folder(self._folder)
                    return result
                raise _AbandonedError
            if not result.may_be_local:
                return result
            failures.append(result)
        return failures[0]

    def make_room_for(self, reference: str) -> None:
        """Forget the references that cannot exist beside this one, as `release` cannot beside `release/1`."""
        for name in self.run("for-each-ref", "--format=%(refname)").output.split():
            if name.startswith(f"{reference}/") or reference.startswith(f"{name}/"):
                self.run("update-ref", "-d", name)

    def is_damaged(self) -> bool:
        return not self.run("fsck", "--connectivity-only", "--no-dangling").is_ok

    def write_files(self, commit: str, folder: Path) -> GitResult:
        with storage_faults("write", self._folder):
            (self._folder / "index").unlink(missing_ok=True)
            (self._folder / "info").mkdir(exist_ok=True)
            (self._folder / "info" / "attributes").write_bytes(_ATTRIBUTES)
        return self.run(f"--work-tree={folder}", "read-tree", "--reset", "-u", commit)

    def _fetch_into(self, folder: Path, *refspecs: str) -> GitResult:
        for pause in self._network.pauses():
            if not (result := self._run_in(folder, *_FETCH, self._url, *refspecs)).is_transient:
                return result
            time.sleep(pause)
        return self._run_in(folder, *_FETCH, self._url, *refspecs)

    def _initialise(self, folder: Path, algorithm: str) -> None:
        words = [f"--git-dir={folder}", "init", "--bare", "--template="]
        if not (result := run_git(words, folder.parent, variables={"GIT_DEFAULT_HASH": algorithm})).is_ok:
            raise GitError(f"cannot make a repository in {folder.parent}: {result.cause}")

    def _run_in(self, folder: Path, *arguments: str) -> GitResult:
        return run_git([f"--git-dir={folder}", *arguments], folder.parent, _SETTINGS)


class _AbandonedError(Exception):
    """Leaves a staged folder without putting it in place."""
