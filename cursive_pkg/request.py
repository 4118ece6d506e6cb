"""What a building command is asked to do. This is on the path of every build, so it imports nothing."""

TEST_SECONDS = 60.0


class Request:
    def __init__(self, command: str) -> None:
        self.command = command
        """`build`, `check`, `run` or `test`."""
        self.with_tests = command == "test"
        self.denies_warnings = False
        self.release = False
        self.target: str | None = None
        self.debug_info = False
        self.jobs: int | None = None
        self.quiet = False
        self.verbose = False
        self.explain = False
        self.timings = False
        self.compares_cache = False
        self.report: str | None = None
        self.verify: str | None = None
        """The mode of the procedures that have no `verify` attribute, unless it is the default."""
        self.emit: str | None = None
        self.diagnostic_format = "text"
        self.manifest_path: str | None = None
        self.packages: list[str] = []
        """Those named with `-p`."""
        self.whole_workspace = False
        self.settings: list[str] = []
        """Each `KEY=VALUE` of `--config`."""
        self.locked = False
        self.offline = False
        self.arguments: list[str] = []
        """For the program."""
        self.filters: list[str] = []
        """These, and all below, are for the tests."""
        self.is_exact = False
        self.includes_ignored = False
        self.only_lists = False
        self.captures = True
        self.timeout = TEST_SECONDS
        self.junit: str | None = None


_SWITCHES: dict[str, tuple[str, object]] = {
    "--release": ("release", True),
    "--debug-info": ("debug_info", True),
    "-q": ("quiet", True),
    "--quiet": ("quiet", True),
    "--locked": ("locked", True),
    "--offline": ("offline", True),
    "--workspace": ("whole_workspace", True),
    "--deny-warnings": ("denies_warnings", True),
    "--timings": ("timings", True),
    "--explain": ("explain", True),
    "--diagnostic-format=github": ("diagnostic_format", "github"),
    "--diagnostic-format=json": ("diagnostic_format", "json"),
}


def quick_request(words: list[str]) -> Request | None:
    """The request, if `words` are a building command with only the most common switches."""
    if not words or words[0] not in ("build", "check", "run", "test"):
        return None
    request = Request(words[0])
    rest = iter(words[1:])
    for word in rest:
        if word in _SWITCHES:
            setattr(request, *_SWITCHES[word])
        elif word == "--report" and (path := next(rest, "-"))[:1] not in ("-", ""):
            request.report = path
        elif word == "-p" and (name := next(rest, "-"))[:1] not in ("-", ""):
            request.packages.append(name)
        elif word == "--config" and (setting := next(rest, "-"))[:1] not in ("-", ""):
            request.settings.append(setting)
        elif word == "--frozen":
            request.locked = request.offline = True
        elif word == "--" and request.command == "run":
            request.arguments = list(rest)
        elif request.command == "test" and not word.startswith("-"):
            request.filters.append(word)
        else:
            return None
    return request
