"""The build profiles: the options that code is generated with."""

from msgspec.structs import replace

from compiler.target.options import NAMED_TARGETS, Options, Target
from cursive_pkg.project.manifest import Profile
from cursive_pkg.request import Request
from cursive_pkg.toolchain import host_target


def target_named(triple: str | None) -> Target:
    """The target that `--target` names, or else the host."""
    host = host_target()
    return host if triple is None or triple == host.triple else NAMED_TARGETS[triple]


def code_options(profile: Profile, request: Request) -> Options:
    host, target = host_target(), target_named(request.target)
    if profile.is_native and target.architecture == host.architecture:
        from compiler.codegen.backend import host_cpu

        cpu, features = host_cpu()
        target = replace(target, cpu=cpu, features=features)
    return Options(target, request.release, profile.aborts_on_panic, has_debug_info=request.debug_info)
