"""Which files of a folder belong in its archive.

In a repository git decides, since only git knows all its rules and what is committed. Elsewhere the `.gitignore` files
are read with `pathspec`. A manifest's `exclude` then takes files away, and its `include` overrules both.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pathspec import GitIgnoreSpec

from registry_client.errors import ArchiveError, GitError
from registry_client.files import read_if_present, storage_faults
from registry_client.git.worktree import Worktree, read_worktree, repository_of
from registry_client.reporter import Reporter

_HIDDEN = re.compile(r"(^|/)\.")
_EDITOR_FILE = re.compile(r"(^|/)[#~]|~$")
_BACKUP = re.compile(r"\.(bak|orig|rej|sw[op])$")
"""Left out unless they are committed, since a test's data may have such a name."""
_CHARACTER_CLASSES = {
    "alnum": "a-zA-Z0-9", "alpha": "a-zA-Z", "digit": "0-9", "lower": "a-z", "upper": "A-Z", "xdigit": "0-9a-fA-F",
    "blank": " \t", "space": " \t",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Selection:
    """What the caller knows of a package's files."""

    manifest_name: str
    """A folder below that has such a file is another package."""
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    generated: Sequence[Path] = ()
    """The files and folders that the tool itself writes."""


@dataclass(slots=True)
class PackageFiles:
    contents: dict[str, bytes] = field(default_factory=dict)
    """The files by their paths within the package, as `archive.pack` takes them."""
    untracked: list[str] = field(default_factory=list)
    """The packaged files that git neither tracks nor ignores."""
    modified: list[str] = field(default_factory=list)
    """The packaged files that differ from the last commit."""


def read_package_files(folder: Path, selection: Selection, reporter: Reporter | None = None) -> PackageFiles:
    root = folder.resolve()
    worktree = _worktree_of(root, selection.manifest_name, reporter or Reporter())
    tracked = worktree.tracked if worktree else frozenset()
    is_wanted = _filter(root, selection, worktree)
    files = PackageFiles()
    with storage_faults("read", root):
        for path in sorted(_walk(root, root, selection, is_wanted)):
            if (root / path).is_symlink():
                _check_link(root / path, repository_of(root) or root if path in tracked else root)
            if (root / path).is_file():
                files.contents[path] = (root / path).read_bytes()
    if worktree is not None:
        files.untracked = sorted(worktree.untracked & files.contents.keys())
        files.modified = sorted(worktree.modified & files.contents.keys())
    return files


def _worktree_of(root: Path, manifest_name: str, reporter: Reporter) -> Worktree | None:
    """What git knows of the package, or None outside a repository and in one that ignores the whole package."""
    if repository_of(root) is None:
        return None
    try:
        worktree = read_worktree(root)
    except GitError as error:
        reporter.warning(f"git cannot tell which files are committed ({error}), so only the ignore files are obeyed")
        return None
    return worktree if manifest_name in worktree.tracked or manifest_name in worktree.untracked else None


def _filter(root: Path, selection: Selection, worktree: Worktree | None) -> Callable[[str], bool]:
    """The test of whether a path is packaged. A folder's path ends with `/`, and passes if a file in it might."""
    included, excluded = _patterns(selection.include), _patterns(selection.exclude)
    named_hidden = _patterns(pattern for pattern in selection.include if _HIDDEN.search(pattern.lstrip("!")))
    known = {*worktree.tracked, *worktree.untracked} if worktree else set()
    known |= {f"{parent.as_posix()}/" for path in known for parent in Path(path).parents}
    ignore_files = _IgnoreFiles(root)

    def is_wanted(path: str) -> bool:
        if path == selection.manifest_name:
            return True
        if _EDITOR_FILE.search(path) or (_BACKUP.search(path) and not (worktree and path in worktree.tracked)):
            return False
        if selection.include:
            is_named = not _HIDDEN.search(path) or named_hidden.match_file(path)
            return path.endswith("/") or (is_named and included.match_file(path))
        if _HIDDEN.search(path) or (not path.endswith("/") and excluded.match_file(path)):
            return False
        return path in known if worktree else not ignore_files.ignore(root / path)

    return is_wanted


def _walk(root: Path, folder: Path, selection: Selection, is_wanted: Callable[[str], bool]) -> Iterator[str]:
    for entry in folder.iterdir():
        path = entry.relative_to(root).as_posix()
        if entry in selection.generated or entry.name == ".git":
            continue
        if entry.is_symlink() or not entry.is_dir():
            yield from filter(is_wanted, [path])
        elif is_wanted(f"{path}/") and not (entry / selection.manifest_name).exists():
            yield from _walk(root, entry, selection, is_wanted)


def _check_link(link: Path, boundary: Path) -> None:
    """Following a link further could publish something that the author never saw in the package."""
    if not (os.path.isfile(link) and link.resolve().is_relative_to(boundary)):
        raise ArchiveError(
            f"{link} is a link, and not to a file of this package; replace it with a copy, or list it under `exclude`"
        )


def _patterns(lines: Iterable[str]) -> GitIgnoreSpec:
    """Patterns in the syntax of `.gitignore`. As in git, one that makes no sense matches nothing."""
    usable = []
    with warnings.catch_warnings(action="ignore"):  # `re` remarks on some sets of characters
        for line in lines:
            line = re.sub(r"\[:(\w+):\]", lambda found: _CHARACTER_CLASSES.get(found[1], found[0]), line)
            with suppress(ValueError, re.error):
                GitIgnoreSpec.from_lines([line])
                usable.append(line)
        return GitIgnoreSpec.from_lines(usable)


class _IgnoreFiles:
    """The `.gitignore` files of a package and, up to its repository, of the folders above it."""

    def __init__(self, root: Path) -> None:
        self._read: dict[Path, GitIgnoreSpec] = {}
        self._top = repository_of(root) or root
        if any(self.ignore(folder) for folder in (root, *root.parents)):
            self._top = root

    def ignore(self, path: Path) -> bool:
        """The nearest ignore file that has an opinion decides."""
        for folder in (folder for folder in path.parents if folder.is_relative_to(self._top)):
            if folder not in self._read:
                contents = read_if_present(folder / ".gitignore") or b""
                self._read[folder] = _patterns(contents.decode("utf-8-sig", "replace").splitlines())
            verdict = self._read[folder].check_file(path.relative_to(folder).as_posix() + "/" * path.is_dir()).include
            if verdict is not None:
                return verdict
        return False
