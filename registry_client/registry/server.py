"""Running the registry server. Starlette and uvicorn are an optional extra, so their absence is a plain error."""

import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from registry_client.errors import RegistryError
from registry_client.registry.folder import FolderRegistry
from registry_client.reporter import Reporter

DEFAULT_MAXIMUM_UPLOAD_BYTES = 10 * 1024 * 1024


def serve(
    folder: Path,
    *,
    port: int,
    host: str = "127.0.0.1",
    on_ready: Callable[[str], None] = lambda url: None,
    maximum_upload_bytes: int = DEFAULT_MAXIMUM_UPLOAD_BYTES,
    public_url: str | None = None,
    reporter: Reporter | None = None,
) -> None:
    """Serve `folder`, created if need be, until SIGINT or SIGTERM.

    `on_ready` is given the URL once connections are accepted, which is how to learn what port 0 became. `public_url`
    is where clients reach the server if a reverse proxy stands between.
    """
    try:
        import uvicorn

        from registry_client.registry.endpoints import Endpoints
    except ModuleNotFoundError as error:
        raise RegistryError(
            f"the registry server needs `{error.name}`; install cursive-lang with its extra `server`"
        ) from error

    registry = FolderRegistry(folder)
    registry.create()
    application = Endpoints(registry, maximum_upload_bytes, public_url, reporter or Reporter()).application()
    configuration = uvicorn.Config(
        application,
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
    )
    with _listen(host, port) as listener, suppress(KeyboardInterrupt):
        authority = f"[{host}]" if listener.family == socket.AF_INET6 else host
        on_ready(f"http://{authority}:{listener.getsockname()[1]}/")
        uvicorn.Server(configuration).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise RegistryError(f"cannot listen on {host}, port {port}: {error}; choose another port") from error
    # Headers and body go out separately, and would otherwise wait 40 ms for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
