"""What git knows of the files in a folder of the user's own repository."""

from dataclasses import dataclass
from pathlib import Path

from registry_client.errors import GitError
from registry_client.git.command import run_git


@dataclass(frozen=True, slots=True)
class Worktree:
    """Paths start at the folder that was asked about. Files that git ignores, and does not track, are in no set."""

    tracked: frozenset[str]
    untracked: frozenset[str]
    modified: frozenset[str]
    """The tracked files that differ from the last commit."""


def repository_of(folder: Path) -> Path | None:
    return next((each for each in (folder, *folder.parents) if (each / ".git").exists()), None)


def read_worktree(folder: Path) -> Worktree:
    """The files of submodules and of nested repositories are listed as if they were the folder's own."""

    def paths(*arguments: str, may_fail: bool = False) -> set[str]:
        result = run_git(["--no-optional-locks", *arguments, "-z"], folder)
        if not (result.is_ok or may_fail):
            raise GitError(result.cause)
        return set(filter(None, result.output.split("\0")))

    tracked, untracked = paths("ls-files", "--cached"), paths("ls-files", "--others", "--exclude-standard")
    modified = paths("diff", "--name-only", "--relative", "HEAD", may_fail=True)  # there may be no commit yet
    for path in sorted(tracked | untracked):
        if (inner := folder / path) != folder and not inner.is_symlink() and (inner / ".git").exists():
            nested, prefix = read_worktree(inner), f"{path.rstrip('/')}/"
            (tracked if path in tracked else untracked).update(prefix + each for each in nested.tracked)
            untracked.update(prefix + each for each in nested.untracked)
            modified.update(prefix + each for each in nested.modified)
    return Worktree(frozenset(tracked), frozenset(untracked), frozenset(modified))
