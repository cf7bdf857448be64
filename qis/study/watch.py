"""Noticing that a study's files have changed, and that they have come to rest."""

import time
from collections.abc import Iterator
from contextlib import suppress

from qis.errors import QisError
from qis.study.location import Location, is_remote, state_of_inputs

_LONGEST_PAUSE = 10  # seconds between two looks


def wait_until_settled(location: Location, seconds: float) -> None:
    """Waits until no file has changed for that long.

    A file that is still being copied grows. An object appears whole.
    """
    if seconds and not is_remote(location):
        next(settled_states(location, seconds))


def settled_states(location: Location, seconds: float) -> Iterator[dict[str, object]]:
    """Each new state of the files, once it has lasted that long. It never ends."""
    state, since, told = state_of_inputs(location), time.monotonic(), None
    while True:
        time.sleep(min(max(seconds / 4, 0.2), _LONGEST_PAUSE))
        with suppress(QisError, OSError):  # the storage may be back at the next look
            if (now := state_of_inputs(location)) != state:
                state, since = now, time.monotonic()
            elif time.monotonic() - since >= seconds and state != told:
                yield (told := state)
