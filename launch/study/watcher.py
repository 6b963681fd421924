"""How a study tells its caller what is going on."""

from ...runtime.coordinator.watcher import Watcher


class StudyWatcher(Watcher):
    def studying(self, done: int, total: int, failed: int) -> None:
        """Of runs. `designing` counts points."""
