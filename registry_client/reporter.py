"""The one interface through which progress and warnings leave this package, which itself prints nothing."""

from registry_client.packages import PackageId


class Reporter:
    """Ignores everything; override what you want to show. Methods may be called from several threads at once."""

    def warning(self, message: str) -> None:
        """Something that the user should know, though the work goes on."""

    def repaired(self, message: str) -> None:
        """Something was damaged, and is no longer. Unlike a warning, this does not hold for later commands."""

    def updating(self, location: str) -> None:
        """A registry's index or a git repository is about to be contacted."""

    def downloading(self, package: PackageId, received: int, total: int | None) -> None:
        """So many bytes have arrived. The first call has `received` 0, and a retry starts from 0 again."""

    def downloaded(self, package: PackageId) -> None:
        """The package is verified and unpacked."""
