"""Which files of a folder belong in its archive.

Ignore files are read with `pathspec` and not through git, so that the answer is the same with or without git, and
whatever has been committed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pathspec import GitIgnoreSpec

from registry_client.errors import ArchiveError
from registry_client.files import read_if_present, storage_faults

_BUILD_FOLDER = "target"


@dataclass(frozen=True, slots=True)
class _IgnoreFile:
    base: Path
    patterns: GitIgnoreSpec


def list_package_files(folder: Path, manifest_name: str) -> list[str]:
    """Sorted paths within `folder`, without hidden and git-ignored files, `target/` and nested packages."""
    root = folder.resolve()

    def walk(current: Path, inherited: Sequence[_IgnoreFile]) -> Iterator[str]:
        rules = [*inherited, *_read_rules(current, ".gitignore")]
        for path in current.iterdir():
            if path == root / manifest_name:
                yield manifest_name
            elif path.name.startswith(".") or path == root / _BUILD_FOLDER or _is_ignored(path, rules):
                continue
            elif path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(root)):
                # Following it could publish something that the author never saw in the package.
                raise ArchiveError(
                    f"{path} is a link, and not to a file of this package; replace it with a copy, or ignore it in "
                    ".gitignore"
                )
            elif path.is_file():
                yield path.relative_to(root).as_posix()
            elif path.is_dir() and not (path / manifest_name).exists():
                yield from walk(path, rules)

    with storage_faults("list", root):
        return sorted(walk(root, _rules_from_above(root)))


def read_package_files(folder: Path, manifest_name: str) -> dict[str, bytes]:
    """The files of `list_package_files` with their contents, as `archive.pack` takes them."""
    with storage_faults("read", folder):
        return {path: (folder / path).read_bytes() for path in list_package_files(folder, manifest_name)}


def _rules_from_above(root: Path) -> list[_IgnoreFile]:
    repository = next((folder for folder in (root, *root.parents) if (folder / ".git").exists()), None)
    if repository is None:
        return []
    rules = _read_rules(repository, ".git/info/exclude") if (repository / ".git").is_dir() else []
    folder = repository
    for part in root.relative_to(repository).parts:
        rules += _read_rules(folder, ".gitignore")
        folder /= part
        if _is_ignored(folder, rules):
            return []  # the repository disowns the package, so its rules say nothing about the files
    return rules


def _read_rules(base: Path, file_name: str) -> list[_IgnoreFile]:
    contents = read_if_present(base / file_name)
    if contents is None:
        return []
    try:
        return [_IgnoreFile(base, GitIgnoreSpec.from_lines(contents.decode("utf-8-sig", "replace").splitlines()))]
    except ValueError as error:
        raise ArchiveError(f"cannot understand {base / file_name}: {error}; correct that line") from error


def _is_ignored(path: Path, rules: Sequence[_IgnoreFile]) -> bool:
    """The nearest ignore file that has an opinion decides."""
    suffix = "/" if path.is_dir() else ""
    for rule in reversed(rules):
        verdict = rule.patterns.check_file(path.relative_to(rule.base).as_posix() + suffix).include
        if verdict is not None:
            return verdict
    return False
