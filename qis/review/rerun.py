"""The study's run, in the background, and how far it has come."""

import threading
from dataclasses import dataclass, field
from pathlib import Path

from qis.errors import QisError
from qis.execution.progress import listening
from qis.stages.run import Request, run
from qis.store.results import Results


@dataclass
class Rerun:
    steps: dict[str, tuple[int, int]] = field(default_factory=dict)  # done, and of how much
    failure: str = ""
    _thread: threading.Thread | None = None

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, folder: Path, like: Results) -> None:
        """Start a run in a thread, with the date, scenario and report of the results `like`."""
        manifest, has_report = like.manifest, (like.folder / "report.html").exists()
        file, name = manifest.scenario_file, manifest.scenario.name
        scenario, later = str(folder / file) if file else name, manifest.revised_from
        request = Request(manifest.reference_date, [scenario], None, has_report, later)
        self.steps, self.failure = {}, ""
        self._thread = threading.Thread(target=self._run, args=(folder, request), daemon=True)
        self._thread.start()

    def _run(self, folder: Path, request: Request) -> None:
        self.failure = "The run stopped on a fault in qis. The terminal shows it."
        try:
            with listening(self._record_progress):
                run(folder, request)
            self.failure = ""
        except (QisError, OSError) as error:
            self.failure = str(error)

    def _record_progress(self, step: str, done: int, total: int) -> None:
        self.steps = self.steps | {step: (done, total)}
