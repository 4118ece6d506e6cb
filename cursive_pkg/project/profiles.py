"""The build profiles: the options that code is generated with."""

from msgspec.structs import replace

from compiler.tables import POINTER_BITS_KEY, USUAL_POINTER_BITS, Table
from compiler.target.options import NAMED_TARGETS, Options, Target
from cursive_pkg.project.manifest import Profile
from cursive_pkg.request import Request
from cursive_pkg.toolchain import host_target


def target_named(triple: str | None) -> Target:
    """The target that `--target` names, or else the host."""
    host = host_target()
    return host if triple is None or triple == host.name else NAMED_TARGETS[triple]


def target_facts(target: Target) -> Table:
    """What `compiler.model.platform` may ask about the target. It is empty for most."""
    facts = dict.fromkeys(target.lacking_grants, target.name.encode())
    if target.pointer_bits != USUAL_POINTER_BITS:
        facts[POINTER_BITS_KEY] = b"%d" % target.pointer_bits
    return facts


def code_options(profile: Profile, request: Request) -> Options:
    host, target = host_target(), target_named(request.target)
    if profile.is_native and target.architecture == host.architecture:
        from compiler.codegen.backend import host_cpu

        cpu, features = host_cpu()
        target = replace(target, cpu=cpu, features=features)
    return Options(target, request.release, profile.aborts_on_panic, has_debug_info=request.debug_info)
