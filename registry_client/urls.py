"""Comparing URLs, and showing them without their secrets."""

import re

_LOGIN = re.compile(
    r"""(?: (?<=http://) | (?<=https://) ) [^\s"/]+ (?=@)       # over HTTP, even the user's name may be a token
      | (?<=://) [^\s"'/:]* : (?![0-9]+/) [^\s"]* (?=@)         # a password may hold a `/`, but is no port""",
    re.VERBOSE | re.IGNORECASE,
)
_REMOTE = re.compile(r"(?:([A-Za-z][\w+]*)://([^/]*@)?([^/]*)|([^/:]*@)?([^/:]{2,}):)/?(.*)", re.DOTALL)
_USUAL_PORTS = {"http": ":80", "https": ":443", "ssh": ":22", "git": ":9418"}
_HOSTS_THAT_IGNORE_CASE = ("github.com", "gitlab.com")


def redacted(text: str) -> str:
    """`text` with `***` for the login of each URL in it."""
    return _LOGIN.sub("***", text) if "@" in text else text


def has_login(text: str) -> bool:
    """Whether a URL in `text` has a login, or the `***` that stands for one."""
    return _LOGIN.search(text) is not None


def canonical_git_url(url: str) -> str:
    """The spelling shared by all the usual ways to write one repository's URL. It is for comparing, not for git."""
    url = redacted(url)
    if found := _REMOTE.fullmatch(url):
        scheme, login, host = (found[1] or "ssh").lower(), found[2] or found[4] or "", found[3] or found[5] or ""
        host = host.lower().removesuffix(_USUAL_PORTS.get(scheme, ""))
        path = found[6].lower() if host in _HOSTS_THAT_IGNORE_CASE else found[6]
        url = f"/{path}" if scheme == "file" else f"{scheme}://{login}{host}/{path}"
    return url.rstrip("/").removesuffix(".git").rstrip("/").removeprefix("./")
