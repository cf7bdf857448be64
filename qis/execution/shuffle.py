"""A shuffle: each sending task makes a parcel for each receiving task.

A receiver gets its parcels in the order of the senders. A cluster uses Dask's shuffle. On one
machine each sender writes a file: Dask's shuffle on disk is slower, and holds up to 2 GB in memory
before it writes (benchmarks/shuffle.py).
"""

import pickle
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from qis.execution.graph import Task, gather, task
from qis.execution.jobs import Job


class Spilled(NamedTuple):
    """A result that waits in a file."""

    path: Path
    offset: int

    def result(self) -> object:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return pickle.load(file)


def spill(results: Iterable[object], scratch: str) -> list[Spilled]:
    """Write the results to one new file in the folder `scratch`, and return where each lies."""
    spilled = []
    with (path := Path(scratch, uuid.uuid4().hex)).open("wb") as file:
        for result in results:
            spilled.append(Spilled(path, file.tell()))
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
    return spilled


def shuffle_through_files(senders: Sequence[Task], count: int, scratch: Path) -> list[Task]:
    """A task for each of `count` receivers, which reads its parcels from the senders' files."""
    sent = task(Job(gather), *(task(Job(spill, (str(scratch),)), sender) for sender in senders))
    waiting = set(range(count))
    return [task(Job(_collect_parcels, (receiver, waiting)), sent) for receiver in range(count)]


def _collect_parcels(
    sent: Sequence[Sequence[Spilled]], receiver: int, waiting: set[int]
) -> list[object]:
    """Read one receiver's parcels. The last receiver to finish deletes the files.

    The receivers are threads, which share the set `waiting`.
    """
    received = [parcels[receiver].result() for parcels in sent]
    waiting.discard(receiver)
    if not waiting:
        for parcels in sent:
            with suppress(OSError):  # two may find themselves the last
                parcels[0].path.unlink()
    return received


def shuffle_through_dask(
    senders: Sequence[Task], count: int, method: Literal["disk", "p2p"]
) -> list[Task]:
    """A task for each of `count` receivers, which gets its parcels through Dask's shuffle.

    Each parcel is one row of a frame: Dask moves that many times faster than the rows within it.
    """
    import dask
    import dask.dataframe as dd

    frames = [task(Job(_pack, (number,)), sender) for number, sender in enumerate(senders)]
    with dask.config.set({"dataframe.convert-string": False}):
        by_receiver = dd.from_delayed(frames, _pack([], 0), verify_meta=False).set_index(
            "receiver", divisions=[*range(count), count - 1], shuffle_method=method
        )
        return [task(Job(_unpack), frame) for frame in by_receiver.to_delayed()]


def _pack(parcels: Sequence[object], sender: int) -> pd.DataFrame:
    """A sender's parcels as a frame of bytes, since a cluster shuffles only what Arrow can hold."""
    held = np.fromiter((pickle.dumps(parcel, 5) for parcel in parcels), object, len(parcels))
    return pd.DataFrame({"receiver": np.arange(len(held)), "sender": sender, "parcel": held})


def _unpack(frame: pd.DataFrame) -> list[object]:
    """The parcels in a receiver's frame, in the order of their senders."""
    return [pickle.loads(parcel) for parcel in frame.sort_values("sender")["parcel"]]
