"""The study's run, in the background, and how far it has come."""

import threading
from dataclasses import dataclass, field
from pathlib import Path

from qis.errors import QisError
from qis.execution.progress import listening
from qis.review.rounds import RoundName
from qis.stages.run import Request, run


@dataclass
class Rerun:
    """One run. Without a request, none has been started."""

    round: RoundName | None = None  # on whose page it was started
    request: Request | None = None
    steps: dict[str, tuple[int, int]] = field(default_factory=dict)  # done, and of how much
    failure: str = ""
    _thread: threading.Thread | None = None

    @classmethod
    def start(cls, folder: Path, name: RoundName | None, request: Request) -> "Rerun":
        rerun = cls(name, request)
        rerun._thread = threading.Thread(target=rerun._run, args=(folder, request), daemon=True)
        rerun._thread.start()
        return rerun

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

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
