"""Settings of a whole process that streams large arrays."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # mallopt(3)


def keep_freed_memory() -> None:
    """glibc hands large arrays back to the system at once, and then pays to get them again."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_MMAP_MAX, 0)
        tune(_TRIM_THRESHOLD, 512 << 20)
        tune(_ARENA_MAX, 1)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # read when Arrow is imported


def start_no_blas_threads() -> None:
    """NumPy and SciPy would each start one for every core, which spin while they wait for work."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when they are imported


@contextmanager
def never_collected() -> Iterator[None]:
    """For imports: what they make lasts as long as the process, so no search for garbage pays."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
