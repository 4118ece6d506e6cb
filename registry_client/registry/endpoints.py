"""The server's routes: a thin layer of HTTP, tokens and limits over `FolderRegistry`.

No path from a request reaches the file system: names and versions are parsed, and paths are built from those. Work on
files runs in threads, so a publish that waits for the lock delays no reader.
"""

import hashlib
from collections.abc import Callable

import msgspec
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from registry_client import errors
from registry_client.registry import index, messages
from registry_client.registry.accounts import Accounts
from registry_client.registry.folder import LAYOUT, FolderRegistry
from registry_client.reporter import Reporter
from registry_client.versions import Version

_MAXIMUM_RESULTS = 100
_MAXIMUM_OWNER_CHANGE_BYTES = 64 * 1024
_STATUSES: dict[type[Exception], int] = {
    errors.InvalidInputError: 400,
    errors.ArchiveError: 400,
    ClientDisconnect: 400,
    errors.AccessError: 403,
    errors.NotFoundError: 404,
    errors.AlreadyPublishedError: 409,
    errors.TooLargeError: 413,
}


class Endpoints:
    def __init__(
        self, registry: FolderRegistry, maximum_upload_bytes: int, public_url: str | None, reporter: Reporter
    ) -> None:
        self._registry = registry
        self._accounts = Accounts(registry.folder)
        self._maximum_upload_bytes = maximum_upload_bytes
        self._public_url = public_url
        self._reporter = reporter

    def application(self) -> Starlette:
        api = f"/{messages.API_PATH}"
        routes = [
            Route(f"/{index.CONFIGURATION_FILE}", self._configuration),
            Route(api, self._search),
            Route(f"{api}/new", self._publish, methods=["PUT"]),
            Route(f"{api}/{{name}}/owners", self._owners),
            Route(f"{api}/{{name}}/owners", self._change_owners, methods=["PUT", "DELETE"]),
            Route(f"{api}/{{name}}/{{version}}/download", self._download),
            Route(f"{api}/{{name}}/{{version}}/yank", self._set_yanked, methods=["DELETE"]),
            Route(f"{api}/{{name}}/{{version}}/unyank", self._set_yanked, methods=["PUT"]),
            Route("/{prefix:path}/{name}", self._index_file),
        ]
        handlers = dict.fromkeys((errors.PackageError, ClientDisconnect), self._failure)
        return Starlette(routes=routes, exception_handlers=handlers)

    def _configuration(self, request: Request) -> Response:
        """Cargo needs absolute URLs, which only a running server can know."""
        base = (self._public_url or str(request.base_url)).rstrip("/")
        return _json(msgspec.structs.replace(LAYOUT, download=f"{base}/{messages.API_PATH}", api=base))

    def _index_file(self, request: Request) -> Response:
        prefix, name = request.path_params["prefix"], request.path_params["name"]
        try:
            contents = self._registry.read_index(name) if index.index_path(name) == f"{prefix}/{name}" else None
        except errors.InvalidInputError:
            contents = None
        if contents is None:
            raise errors.NotFoundError("there is no such index file")
        headers = {"ETag": f'"{hashlib.sha256(contents).hexdigest()}"', "Cache-Control": "no-cache"}
        if headers["ETag"] in request.headers.get("If-None-Match", ""):
            return Response(status_code=304, headers=headers)
        return Response(contents, media_type="text/plain", headers=headers)

    def _download(self, request: Request) -> Response:
        release = self._release(request)
        path = self._registry.archive_path(release.name, release.version)
        if not path.is_file():
            raise errors.NotFoundError(f"the archive of {release.name} {release.version} is lost; tell the operator")
        return FileResponse(path, media_type="application/gzip")

    def _search(self, request: Request) -> Response:
        limit = request.query_params.get("per_page", "10")
        if not limit.isdecimal() or len(limit) > 9:
            raise errors.InvalidInputError("`per_page` must be a small number")
        return _json(self._registry.search(request.query_params.get("q", ""), min(int(limit), _MAXIMUM_RESULTS)))

    async def _publish(self, request: Request) -> Response:
        def publish(user: str, body: bytes) -> None:
            upload = messages.Upload.decode(body)
            self._registry.publish(upload, lambda: self._accounts.authorize(user, upload.metadata.name))

        return await self._with_body(request, self._maximum_upload_bytes, publish)

    def _set_yanked(self, request: Request) -> Response:
        user, release = self._user(request), self._release(request)
        self._accounts.authorize(user, release.name)
        self._registry.set_yanked(release.name, release.version, yanked=request.method == "DELETE")
        return _json(messages.Success())

    def _owners(self, request: Request) -> Response:
        owners = self._accounts.owners(self._package(request))
        return _json(messages.Owners([messages.Owner(number, login) for number, login in enumerate(owners, start=1)]))

    async def _change_owners(self, request: Request) -> Response:
        def change(user: str, body: bytes) -> None:
            try:
                users = msgspec.json.decode(body, type=messages.OwnerChange).users
            except errors.BAD_JSON as error:
                raise errors.InvalidInputError(f"the list of users is malformed: {error}") from error
            if request.method == "PUT":
                self._accounts.change_owners(user, self._package(request), add=users)
            else:
                self._accounts.change_owners(user, self._package(request), remove=users)

        return await self._with_body(request, _MAXIMUM_OWNER_CHANGE_BYTES, change)

    async def _with_body(self, request: Request, limit: int, act: Callable[[str, bytes], None]) -> Response:
        """Authenticate before reading, so that a stranger's upload takes no memory."""
        user = await run_in_threadpool(self._user, request)
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise errors.TooLargeError(
                    f"the upload is over this registry's limit of {limit} bytes; leave large files out of the package"
                )
        await run_in_threadpool(act, user, bytes(body))
        return _json(messages.Success())

    def _user(self, request: Request) -> str:
        return self._accounts.authenticate(request.headers.get("Authorization", "").removeprefix("Bearer "))

    def _package(self, request: Request) -> str:
        name: str = request.path_params["name"]
        if not self._registry.releases(name):
            raise errors.NotFoundError(f"the registry has no package `{name}`; check the spelling")
        return name

    def _release(self, request: Request) -> index.Release:
        name, version = request.path_params["name"], Version.parse(request.path_params["version"])
        for release in self._registry.releases(name):
            if release.version == version:
                return release
        raise errors.NotFoundError(f"the registry has no {name} {version}; check the name and the version")

    def _failure(self, request: Request, error: Exception) -> Response:
        status = _STATUSES.get(type(error), 500)
        detail = str(error)
        if status == 500:  # the message names the server's own files, which are for the operator's eyes
            self._reporter.warning(detail)
            detail = "the registry cannot use its storage; tell its operator"
        return _json(messages.Failure([messages.Problem(detail)]), status)


def _json(message: msgspec.Struct, status: int = 200) -> Response:
    return Response(msgspec.json.encode(message), status, media_type="application/json")
