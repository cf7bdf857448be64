"""A shuffle: each sender gives a parcel for each of so many receivers, which get theirs in order.

A cluster uses Dask's. On one machine each sender writes a file: Dask's shuffle on disk is slower,
and holds up to 2 GB in memory before it writes (benchmarks/shuffle.py).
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
    spilled = []
    with (path := Path(scratch, uuid.uuid4().hex)).open("wb") as file:
        for result in results:
            spilled.append(Spilled(path, file.tell()))
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
    return spilled


def through_files(senders: Sequence[Task], count: int, scratch: Path) -> list[Task]:
    sent = task(Job(gather), *(task(Job(spill, (str(scratch),)), sender) for sender in senders))
    waiting = set(range(count))
    return [task(Job(_collect, (receiver, waiting)), sent) for receiver in range(count)]


def _collect(sent: Sequence[Sequence[Spilled]], receiver: int, waiting: set[int]) -> list[object]:
    """The receivers are threads, which share `waiting`. The last one frees the disk."""
    received = [parcels[receiver].result() for parcels in sent]
    waiting.discard(receiver)
    if not waiting:
        for parcels in sent:
            with suppress(OSError):  # two may find themselves the last
                parcels[0].path.unlink()
    return received


def through_dask(senders: Sequence[Task], count: int, method: Literal["disk", "p2p"]) -> list[Task]:
    """Dask moves a frame with a row for each parcel many times faster than all their rows."""
    import dask
    import dask.dataframe as dd

    frames = [task(Job(_address, (number,)), sender) for number, sender in enumerate(senders)]
    with dask.config.set({"dataframe.convert-string": False}):
        by_receiver = dd.from_delayed(frames, _address([], 0), verify_meta=False).set_index(
            "receiver", divisions=[*range(count), count - 1], shuffle_method=method
        )
        return [task(Job(_unpack), frame) for frame in by_receiver.to_delayed()]


def _address(parcels: Sequence[object], sender: int) -> pd.DataFrame:
    """Parcels travel as bytes, since a cluster's shuffle holds only what Arrow can."""
    held = np.fromiter((pickle.dumps(parcel, 5) for parcel in parcels), object, len(parcels))
    return pd.DataFrame({"receiver": np.arange(len(held)), "sender": sender, "parcel": held})


def _unpack(frame: pd.DataFrame) -> list[object]:
    return [pickle.loads(parcel) for parcel in frame.sort_values("sender")["parcel"]]
