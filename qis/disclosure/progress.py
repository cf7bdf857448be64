"""How disclosure control tells its caller how far it has come."""

from collections.abc import Callable
from typing import TypeAlias

Advance: TypeAlias = Callable[[], None]
StartStep: TypeAlias = Callable[[str, int], Advance]  # from the step's name and its number of parts


def start_silently(name: str, parts: int) -> Advance:
    return lambda: None
