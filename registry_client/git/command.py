"""Running git, and reading why it failed.

URLs and revisions come from other people's files, so git runs with no hooks, no terminal to prompt on and no transport
that executes commands. The user's own settings for logins, proxies and certificates all apply.
"""

import os
import re
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from registry_client.errors import GitError

_TIMEOUT_SECONDS = 600
_SETTINGS = (f"core.hooksPath={os.devnull}", "core.fsmonitor=false", "protocol.ext.allow=never")
_ENVIRONMENT = {"GIT_TERMINAL_PROMPT": "0", "GCM_INTERACTIVE": "never", "LANGUAGE": "en"}  # we read its messages
# Set when we run inside somebody's git hook; they would aim our commands at that repository.
_INHERITED_LOCATIONS = re.compile(
    r"GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|NAMESPACE|.*OBJECT_DIRECTOR.*|QUARANTINE.*)"
)
_NOISE = re.compile(r"warning:|hint:|Please make sure you have|and the repository exists|@*$", re.IGNORECASE)
_MOST_LINES = 4
_TRANSIENT = re.compile(
    r"could not resolve (host|proxy)|failed to connect|couldn't connect|connection (reset|refused|closed)|timed out"
    r"|empty reply|early EOF|unexpected disconnect|transfer closed|(error:|HTTP) (408|429|5\d\d)",
    re.IGNORECASE,
)
_REFUSED = re.compile(
    r"unable to access|authentication failed|could not read (username|password|from remote)|repository .*not found"
    r"|couldn't find remote ref|not our ref|unadvertised object|not allowed|blocked|no space left",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class GitResult:
    is_ok: bool
    output: str
    errors: str

    @property
    def cause(self) -> str:
        """Why git failed. Its last lines say so; banners, warnings and progress come before them."""
        lines = [line.strip() for line in self.errors.splitlines() if not _NOISE.match(line.strip())]
        causes = dict.fromkeys(re.sub(r"^(fatal|error): |\.$", "", line) for line in lines[-_MOST_LINES:])
        return "; ".join(causes) or "git failed"

    @property
    def is_transient(self) -> bool:
        """Whether the network or the server failed in a way that may pass."""
        return not self.is_ok and bool(_TRANSIENT.search(self.errors))

    @property
    def may_be_local(self) -> bool:
        """Whether git failed for a reason that could lie in our own copy of the repository."""
        return not (self.is_ok or self.is_transient or _REFUSED.search(self.errors))


def run_git(
    arguments: Sequence[str], folder: Path, settings: Sequence[str] = (), variables: Mapping[str, str] | None = None
) -> GitResult:
    command = ["git", *(word for setting in (*_SETTINGS, *settings) for word in ("-c", setting)), *arguments]
    environment = {key: value for key, value in os.environ.items() if not _INHERITED_LOCATIONS.fullmatch(key)}
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env={**environment, **_ENVIRONMENT, **(variables or {})},
            start_new_session=True,  # without a terminal, ssh cannot prompt either
        )
    except (OSError, ValueError) as error:
        raise GitError(f"cannot run git: {error}; check that git is installed") from error
    with process:
        try:
            output, errors = process.communicate(timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired as error:
            raise GitError(f"`git {' '.join(arguments)}` took more than {_TIMEOUT_SECONDS} seconds") from error
        finally:
            if process.returncode is None:  # Ctrl-C does not reach another session
                with suppress(ProcessLookupError):
                    if hasattr(os, "killpg"):
                        os.killpg(process.pid, signal.SIGTERM)
                    else:
                        process.terminate()
    return GitResult(process.returncode == 0, os.fsdecode(output), errors.decode(errors="replace"))
