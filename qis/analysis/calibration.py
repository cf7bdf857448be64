"""The values of a parameter at which a figure meets a target.

MRC is a maximum of requirements, so a figure may have kinks, flat stretches and several solutions.
A root finder would return one of them without a word. This scans the range, and then narrows down
each place where the figure changes sides.
"""

from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from qis.figure import Values

Curve = Callable[[Values], Values]
POINTS = 201
_NARROWINGS = 6  # each by a factor of 200
_SIDES = {-1.0: "below", 0.0: "at", 1.0: "above"}


class Answer(NamedTuple):
    """One result of a calibration: a solution, a flat stretch, a jump, or that there is none."""

    kind: str
    low: float
    high: float
    message: str


def find_solutions(
    curve: Curve, values: Values, figures: Values, target: float, name: str
) -> list[Answer]:
    """Find each place where the curve meets or crosses the target, or say that there is none.

    `figures` is the curve at `values`, which are in ascending order; no figure is missing. `name`
    is the parameter's, for the messages.
    """
    noise = 1e-12 * max(abs(target), np.abs(figures).max())

    def sides(of: Values) -> Values:
        return np.where(np.abs(of - target) <= noise, 0, np.sign(of - target))

    def edge(after: int) -> Values:
        """The two closest values between which the side first changes."""
        ends = values[after : after + 2]
        for _ in range(_NARROWINGS):
            finer = np.linspace(ends[0], ends[1], POINTS)
            at = int(np.argmax(sides(curve(finer)) != side[after]))
            ends = finer[at - 1 : at + 1] if at else ends
        return ends

    side, last = sides(figures), len(values) - 1
    runs = [[n for n, _ in run] for _, run in groupby(enumerate(side), key=lambda pair: pair[1])]
    answers = []
    for first, end in ((run[0], run[-1]) for run in runs if side[run[0]] == 0):
        low = edge(first - 1)[1] if first else values[0]
        high = edge(end)[0] if end < last else values[-1]
        around = side[first - 1] if first else 0, side[end + 1] if end < last else 0
        flat = high - low > 1e-6 * (values[-1] - values[0])
        answers.append(
            _flat_answer(name, low, high)
            if flat
            else _solution_answer(name, values[first], *around)
        )
    for before in (run[-1] for run, later in pairwise(runs) if side[run[-1]] * side[later[0]] < 0):
        ends = edge(before)
        gap = np.abs(np.diff(curve(ends))).item()
        leaps = gap > 1e-6 * np.ptp(figures)
        answers.append(
            _jump_answer(name, ends[1])
            if leaps
            else _solution_answer(name, ends[1], *side[before : before + 2])
        )
    return sorted(answers, key=lambda answer: answer.low) or [
        _no_solution_answer(name, values, figures, side[0])
    ]


def _solution_answer(name: str, value: float, before: float, after: float) -> Answer:
    around = [
        f"{_SIDES[s]} it for {which} values"
        for s, which in ((before, "lower"), (after, "higher"))
        if s
    ]
    message = f"The target is met at {name} = {value:.7g}. The figure is {' and '.join(around)}."
    return Answer("solution", value, value, message)


def _flat_answer(name: str, low: float, high: float) -> Answer:
    message = (
        f"There is no single solution: every {name} from {low:.7g} to {high:.7g} meets the target."
    )
    return Answer("flat", low, high, message)


def _jump_answer(name: str, value: float) -> Answer:
    message = (
        f"The figure leaps over the target at {name} = {value:.7g}, and does not meet it there."
    )
    return Answer("jump", value, value, message)


def _no_solution_answer(name: str, values: Values, figures: Values, side: float) -> Answer:
    message = (
        f"There is no solution. For {name} from {values[0]:.7g} to {values[-1]:.7g} the figure "
        f"stays {_SIDES[side]} the target, between {figures.min():.6g} and {figures.max():.6g}."
    )
    return Answer("none", np.nan, np.nan, message)
