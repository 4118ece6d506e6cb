"""A registry behind a URL: Cargo's sparse index for reading, and its web API for changes.

Index files are cached with their ETags. `Last-Modified` is not used, since it cannot tell two publishes in one second
apart. The network, and httpx with it, is not touched until a request is really made.
"""

from __future__ import annotations

import threading
from codecs import BOM_UTF8
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import quote, urlencode, urljoin

import msgspec

from registry_client import errors
from registry_client.files import read_if_present, storage_faults, write_durably
from registry_client.names import check_name
from registry_client.network import NetworkPolicy
from registry_client.registry import index
from registry_client.registry.base import Freshness, Progress, Registry
from registry_client.registry.messages import (
    API_PATH,
    SEARCH_FILE,
    Failure,
    OwnerChange,
    Owners,
    SearchResults,
    Summary,
    Upload,
)
from registry_client.reporter import Reporter
from registry_client.sources import is_well_formed
from registry_client.versions import Version

if TYPE_CHECKING:
    from registry_client.registry.transport import Reply, Transport

_Message = TypeVar("_Message")

_ABSENT = (404, 410, 451)
_FOR_STRANGERS = (401, 403, 404)
"""How a private registry may answer a request without a token."""
_FAULTS: dict[int, type[errors.RegistryError]] = {
    401: errors.AccessError,
    403: errors.AccessError,
    404: errors.NotFoundError,
    409: errors.AlreadyPublishedError,
    413: errors.TooLargeError,
}


class WebRegistry(Registry):
    is_remote = True

    def __init__(self, url: str, cache: Path, token: str | None, policy: NetworkPolicy, reporter: Reporter) -> None:
        """`url` ends with a slash."""
        self.location = url
        self._cache = cache
        self._token = token
        self._policy = policy
        self._reporter = reporter
        self._first_use = threading.RLock()
        self._transport: Transport | None = None
        self._configuration: index.Configuration | None = None
        self._is_private = False

    def read_index(self, name: str, freshness: Freshness) -> bytes | None:
        path = index.index_path(name)
        etag, separator, cached = (read_if_present(self._cache / path) or b"").partition(b"\n")
        separator = separator if index.is_index(cached) else b""
        if self._policy.offline or freshness is Freshness.LOCAL or (separator and freshness is Freshness.CACHED):
            return cached if separator else None

        purpose = f"read the index of `{name}`"
        configuration = self._configure(purpose)  # tells a wrong URL from a missing package
        condition = {"If-None-Match": etag.decode()} if separator and etag and etag.isascii() else {}
        reply = self._get(self.location + path, purpose, condition)
        if reply.status == 304 and condition:
            return cached
        # A public bucket that strangers may not list, as on S3, answers 403 where a file is missing.
        is_public_folder = not (configuration.api or self._is_private)
        if reply.status in _ABSENT or (reply.status == 403 and is_public_folder):
            with storage_faults("remove", self._cache / path):
                (self._cache / path).unlink(missing_ok=True)
            return None
        contents = self._body(reply, purpose)
        if not index.is_index(contents):
            raise self._intercepted(reply, purpose)
        write_durably(self._cache / path, reply.etag.encode() + b"\n" + contents)
        return contents

    def index_file(self, name: str) -> Path:
        return self._cache / index.index_path(name)

    def download(self, name: str, version: Version, checksum: str, progress: Progress) -> bytes:
        purpose = f"download {name} {version}"
        path = self._configure(purpose).download_path(name, quote(str(version)), checksum)
        reply = self._get(self._url(path, purpose), purpose, {}, progress)
        body = self._body(reply, purpose)
        return reply.raw_body if reply.raw_body is not body and sha256(reply.raw_body).hexdigest() == checksum else body

    def publish(self, upload: Upload) -> None:
        name = upload.metadata.name
        self._change(name, "PUT", "new", f"publish {name} {upload.metadata.version}", upload.encode())

    def set_yanked(self, name: str, version: Version, yanked: bool) -> None:
        method, action = ("DELETE", "yank") if yanked else ("PUT", "unyank")
        self._change(name, method, f"{check_name(name)}/{quote(str(version))}/{action}", f"{action} {name} {version}")

    def owners(self, name: str) -> list[str]:
        purpose = f"list the owners of {name}"
        if (api := self._api(purpose)) is None:
            return []
        url = f"{api}/{check_name(name)}/owners"
        reply = self._connect(purpose).request("GET", url, purpose, self._authorization(url, purpose))
        return [owner.login for owner in self._decode(reply, Owners, purpose).users]

    def set_owners(self, name: str, users: list[str], are_owners: bool) -> None:
        method, body = "PUT" if are_owners else "DELETE", msgspec.json.encode(OwnerChange(users))
        self._change(name, method, f"{check_name(name)}/owners", f"change the owners of {name}", body)

    def search(self, query: str, limit: int = 10) -> SearchResults:
        purpose = f"search for `{query}`"
        if api := self._api(purpose):
            reply = self._get(f"{api}?{urlencode({'q': query, 'per_page': limit})}", purpose, {})
            return self._decode(reply, SearchResults, purpose)
        reply = self._get(self.location + SEARCH_FILE, purpose, {})
        summaries = [] if reply.status in _ABSENT else self._decode(reply, list[Summary], purpose)
        return SearchResults.among(summaries, query, limit)

    def close(self) -> None:
        if self._transport:
            self._transport.close()
            self._transport = None

    def _change(self, name: str, method: str, path: str, purpose: str, body: bytes | None = None) -> None:
        api = self._api(purpose)
        if api is None:
            raise errors.RegistryError(
                f"cannot {purpose}: the registry {self.location} is read-only; name its folder as the registry, or "
                "host it with `cursive registry serve`"
            )
        if self._token is None:
            raise errors.AccessError(
                f"cannot {purpose}: there is no token for {self.location}; run `cursive login`, or set CURSIVE_TOKEN"
            )
        headers = self._authorization(api, purpose) | {"Accept": "application/json"}
        reply = self._connect(purpose).request(method, f"{api}/{path}", purpose, headers, body)
        if _complaint(reply) or not 200 <= reply.status < 300:  # the API may refuse with status 200
            raise self._refusal(reply, purpose)
        if not _confirms(reply, is_publish=path == "new"):
            raise self._intercepted(reply, purpose)
        with suppress(errors.PackageError):  # the change is made, whether or not our cache learns of it
            self.read_index(name, Freshness.REVALIDATED)

    def _api(self, purpose: str) -> str | None:
        api = self._configure(purpose).api
        return f"{self._url(api, purpose).rstrip('/')}/{API_PATH}" if api else None

    def _url(self, reference: str, purpose: str) -> str:
        """`reference` comes from the registry's configuration, and may be relative."""
        if not is_well_formed(reference):
            raise errors.RegistryError(
                f"cannot {purpose}: the {index.CONFIGURATION_FILE} of {self.location} has a malformed URL; tell its "
                "operator"
            )
        return urljoin(self.location, reference)

    def _configure(self, purpose: str) -> index.Configuration:
        with self._first_use:
            if self._configuration is None:
                self._connect(purpose)
                self._reporter.updating(self.location)
                reply = self._get(self.location + index.CONFIGURATION_FILE, purpose, {})
                if reply.status in _ABSENT:
                    raise errors.RegistryError(
                        f"cannot {purpose}: {self.location} has no {index.CONFIGURATION_FILE}, so it is not a "
                        "registry; check the URL"
                    )
                self._configuration = index.parse_configuration(self._body(reply, purpose), self.location)
                self._is_private |= self._configuration.needs_token
            return self._configuration

    def _connect(self, purpose: str) -> Transport:
        if self._policy.offline:
            raise errors.OfflineError(
                f"cannot {purpose} offline, since that needs {self.location}; run the command once without --offline"
            )
        with self._first_use:
            if self._transport is None:
                from registry_client.registry.transport import Transport

                self._transport = Transport(self._policy)
            return self._transport

    def _get(self, url: str, purpose: str, headers: dict[str, str], progress: Progress | None = None) -> Reply:
        """A read carries the token only once the registry has asked for it.

        It goes to the registry's own origin, or wherever a registry with `auth-required` keeps its archives and API.
        """
        transport, needs_token = self._connect(purpose), self._configuration and self._configuration.needs_token

        def get(more: dict[str, str]) -> Reply:
            return transport.request("GET", url, purpose, headers | more, progress=progress)

        if not self._token or not (needs_token or url.startswith(urljoin(self.location, "/"))):
            return get({})
        if self._is_private:
            return get(self._authorization(url, purpose))
        reply = get({})
        if reply.status not in _FOR_STRANGERS and not _is_web_page(reply):
            return reply
        second = get(self._authorization(url, purpose))
        if second.status in (200, 304) and not _is_web_page(second):
            self._is_private = True
        return second if self._is_private or reply.status == 401 or second.status in _ABSENT else reply

    def _authorization(self, url: str, purpose: str) -> dict[str, str]:
        """The header that carries the token to `url`, if there is a token."""
        if self._token and self.location.lower().startswith("https:") and not url.lower().startswith("https:"):
            raise errors.RegistryError(
                f"cannot {purpose}: {self.location} would have the token sent to {url}, without TLS; its operator "
                f"must correct its {index.CONFIGURATION_FILE}, which for `cursive registry serve` takes `--public-url`"
            )
        return {"Authorization": self._token} if self._token else {}

    def _body(self, reply: Reply, purpose: str) -> bytes:
        if reply.status != 200:
            raise self._refusal(reply, purpose)
        if _is_web_page(reply):
            raise self._intercepted(reply, purpose)
        return reply.body

    def _decode(self, reply: Reply, message_type: type[_Message], purpose: str) -> _Message:
        try:
            return msgspec.json.decode(self._body(reply, purpose), type=message_type)
        except errors.BAD_JSON as error:
            raise errors.RegistryError(
                f"cannot {purpose}: the answer of {self.location} is malformed ({error}); check the URL"
            ) from error

    def _refusal(self, reply: Reply, purpose: str) -> errors.RegistryError:
        if 300 <= reply.status < 400:
            return self._intercepted(reply, purpose)
        fault = _FAULTS.get(reply.status, errors.RegistryError)
        way_out = "run `cursive login`" if fault is errors.AccessError else "try again later, or tell its operator"
        reason = _complaint(reply) or f"{self.location} answered with status {reply.status}; {way_out}"
        return fault(f"cannot {purpose}: {reason}")

    def _intercepted(self, reply: Reply, purpose: str) -> errors.RegistryError:
        answer = "a web page" if _is_web_page(reply) else "something that is not a registry's answer"
        what = f"redirected the request to {reply.redirect}" if reply.redirect else f"answered with {answer}"
        return errors.AccessError(
            f"cannot {purpose}: {self.location} {what}; a gateway in front of it may want you to sign in, so check "
            "the URL, your token and your network"
        )


def _is_web_page(reply: Reply) -> bool:
    return reply.body[:1024].removeprefix(BOM_UTF8).lstrip().startswith(b"<")


def _confirms(reply: Reply, *, is_publish: bool) -> bool:
    """Whether the API itself says that a change is made: by `ok`, or for a publish by no more than warnings."""
    if not reply.body.strip():
        return not reply.redirect and (is_publish or reply.status == 204)
    try:
        answer = msgspec.json.decode(reply.body, type=dict[str, object])
    except errors.BAD_JSON:
        return False
    return answer.get("ok", is_publish and (not answer or "warnings" in answer)) is True


def _complaint(reply: Reply) -> str:
    """What the registry says went wrong, without the control characters that could drive a terminal."""
    try:
        failure = msgspec.json.decode(reply.body, type=Failure)
    except errors.BAD_JSON:
        return ""
    return "".join(filter(str.isprintable, "; ".join(problem.detail for problem in failure.errors)))
