"""The symbolic links of a checkout. Each becomes a copy of what it leads to, so none can reach outside."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

_MOST_HOPS = 40
_MOST_COPIED_FILES = 20_000
"""Links to folders that hold such links would otherwise multiply without bound."""


def replace_links(checkout: Path, paths: Iterable[str]) -> None:
    """Git has written each of `paths` as a plain file that holds its target.

    A link that cannot be followed is left as a sentence that says so, which whatever trips over it will show.
    """
    links = {path: os.fsdecode((checkout / path).read_bytes()) for path in paths}
    targets = {}
    for path, written in links.items():
        note = f"This is a link to {written}, which is not followed: it must lead elsewhere in its repository.\n"
        (checkout / path).write_bytes(os.fsencode(note))
        if (parts := _followed(path, links)) is not None:
            targets[checkout / path] = checkout.joinpath(*parts)
    for link, target in targets.items():
        if os.path.isfile(target):
            shutil.copyfile(target, link)
    copied = 0
    for link, target in targets.items():
        if os.path.isdir(target) and not link.is_relative_to(target):
            if (copied := copied + sum(1 for _ in target.rglob("*"))) > _MOST_COPIED_FILES:
                return
            link.unlink()
            shutil.copytree(target, link)


def _followed(path: str, links: Mapping[str, str]) -> list[str] | None:
    """Where `path` really leads, in parts, or None if that is outside the checkout or in a loop."""
    reached: list[str] = []
    ahead, hops = path.split("/"), 0
    while ahead:
        part = ahead.pop(0)
        if (target := links.get("/".join([*reached, part]))) is not None:
            if (hops := hops + 1) > _MOST_HOPS or target.startswith("/") or set(target) & set("\\:\0"):
                return None
            ahead[:0] = target.split("/")
        elif part == "..":
            if not reached:
                return None
            reached.pop()
        elif part not in ("", "."):
            reached.append(part)
    return reached
