"""Local sockets that only their user can reach."""

import _socket
import os

from cursive_pkg.host import HAS_LINUX_CALLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_ADDRESS = 100
_PRIVATE = 0o700


def listen_at(path: str) -> _socket.socket:
    """Listen at `path`, in place of any socket that was there."""
    os.makedirs(os.path.dirname(path), _PRIVATE, exist_ok=True)
    listener, aside = _socket.socket(_socket.AF_UNIX), f"{path}.{os.getpid()}"
    _in_private_folder(aside, listener.bind)
    os.chmod(aside, 0o600)
    listener.listen(64)
    os.replace(aside, path)
    return listener


def connect(path: str) -> _socket.socket:
    connection = _socket.socket(_socket.AF_UNIX)
    _in_private_folder(path, connection.connect)
    return connection


def _in_private_folder(path: str, bind_or_connect: "Callable[[str], None]") -> None:
    """Use a socket's address only if no other user can enter its folder. A long path is taken from there."""
    folder, name = os.path.split(path)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        status = os.fstat(descriptor)
        if status.st_uid != os.getuid():
            raise PermissionError(f"{folder} belongs to another user")
        if status.st_mode & 0o777 != _PRIVATE:
            os.fchmod(descriptor, _PRIVATE)
        if len(os.fsencode(path)) <= _LONGEST_ADDRESS:
            bind_or_connect(path)
        elif HAS_LINUX_CALLS:
            bind_or_connect(f"/proc/self/fd/{descriptor}/{name}")
        else:
            from contextlib import chdir

            with chdir(folder):
                bind_or_connect(name)
    finally:
        os.close(descriptor)
