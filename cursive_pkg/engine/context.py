"""What the sessions of one build share."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.probes import Probes
from cursive_pkg.host.machine import available_cores
from cursive_pkg.request import Request

if TYPE_CHECKING:
    from cursive_pkg.engine.workers import Workers


class BuildContext:
    def __init__(self, request: Request, observer: Observer, probes: Probes) -> None:
        self.jobs = request.jobs or available_cores()
        self.observer = observer
        self.probes = probes
        self._cluster_address = None if request.offline else os.environ.get("CURSIVE_EXECUTOR")
        self._workers: Workers | None = None

    def workers(self) -> Workers:
        if self._workers is None:
            from cursive_pkg.engine.workers import Workers

            cluster = None
            if self._cluster_address:
                from cursive_pkg.engine.cluster import Cluster

                cluster = Cluster(self._cluster_address, self.observer.warn)
            self._workers = Workers(self.jobs, cluster)
        return self._workers

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()
