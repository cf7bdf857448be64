"""How far a long step has come. Nobody listens unless the command line does."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]  # the step, how much is done, and of how much
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda step, done, total: None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Report the progress of the steps that start within this block to the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Step:
    """A long piece of work, which tells the listener how much of its total is done."""

    def __init__(self, name: str, total: int) -> None:
        self._name, self._total, self._done, self._tell = name, total, 0, _listener.get()
        self.advance(0)

    def advance(self, by: int = 1) -> None:
        self._done += by
        if self._total:
            self._tell(self._name, self._done, self._total)


@contextmanager
def working(name: str) -> Iterator[None]:
    """A step whose work cannot be counted. It lasts as long as this block."""
    step = Step(name, 1)
    try:
        yield
    finally:
        step.advance()


def note(text: str) -> None:
    """Print a remark on how the work is done. It is no finding, as no table depends on it."""
    print(f"Note: {text}", file=sys.stderr, flush=True)
