"""From a manifest's description to a registry's upload.

A published package must build for people who have none of its author's folders, so each dependency has to be one that
a registry can supply.
"""

from registry_client.errors import InvalidInputError
from registry_client.names import check_name
from registry_client.packages import DEFAULT_REGISTRY, Dependency, Description, RegistrySource
from registry_client.registry.messages import Metadata, Upload, UploadDependency
from registry_client.sources import Sources


def publish(description: Description, archive: bytes, sources: Sources, registry: str = DEFAULT_REGISTRY) -> None:
    sources.registry(registry).publish(Upload(metadata_for(description, sources, registry), archive))


def metadata_for(description: Description, sources: Sources, registry: str = DEFAULT_REGISTRY) -> Metadata:
    """What the index will say. Call it early to learn, before a long build, that a dependency cannot be published.

    A path or git dependency with a version becomes one on that version in `registry`. A development dependency is
    left out, since nobody who uses the package resolves it.
    """
    dependencies = tuple(
        _published(dependency, description.name, sources, registry)
        for dependency in description.dependencies
        if not dependency.development
    )
    return Metadata(check_name(description.name), str(description.version), dependencies, description.summary or None)


def _published(dependency: Dependency, dependent: str, sources: Sources, registry: str) -> UploadDependency:
    problem = f"cannot publish `{dependent}`: its dependency `{dependency.alias}`"
    if dependency.requirement is None:
        raise InvalidInputError(f"{problem} has no version; publish that package, and add its `version` to the entry")
    url = None
    if isinstance(dependency.source, RegistrySource) and dependency.source.name != registry:
        other = sources.registry(dependency.source.name)
        if other.location != sources.registry(registry).location:
            if not other.is_remote:
                raise InvalidInputError(
                    f"{problem} comes from the registry `{dependency.source.name}`, a folder that others cannot "
                    f"reach; publish it to `{registry}` and depend on it there"
                )
            url = f"sparse+{other.location}"
    return UploadDependency(dependency.name, dependency.requirement.text, dependency.rename, registry=url)
