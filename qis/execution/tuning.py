"""Settings of a whole process that streams large arrays."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # mallopt(3)


def keep_freed_memory() -> None:
    """Make glibc keep freed memory for the next array, as getting it from the system is slow."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_MMAP_MAX, 0)
        tune(_TRIM_THRESHOLD, 512 << 20)
        tune(_ARENA_MAX, 1)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # read when Arrow is imported


def start_no_blas_threads() -> None:
    """Keep NumPy and SciPy from starting a thread for each core, which would spin while idle."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when they are imported


def collect_garbage_rarely() -> None:
    """Spare this process the garbage collections that Python makes during imports and at exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def never_collected() -> Iterator[None]:
    """Exempt the objects made within this block from garbage collection.

    This is for imports: what they make lasts as long as the process, so no search for garbage pays.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
