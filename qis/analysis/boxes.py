"""Box-plot statistics (EBA 1.3), and their form for publication."""

import numpy as np

from qis.figure import Values

_FENCE = 1.5  # interquartile ranges, EBA footnote 25
_QUARTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}
_RELEASED_WHISKERS = {"whisker_low": 0.1, "whisker_high": 0.9}


def box(values: Values) -> dict[str, float]:
    """The quartiles and whiskers of a box plot. Whiskers end at the last bank inside a fence."""
    if not len(values):
        return {}
    points = {name: float(np.quantile(values, share)) for name, share in _QUARTILES.items()}
    reach = _FENCE * (points["q3"] - points["q1"])
    inside = values[(values >= points["q1"] - reach) & (values <= points["q3"] + reach)]
    return points | {"whisker_low": float(inside.min()), "whisker_high": float(inside.max())}


def blurred_box(values: Values, neighbours: int) -> dict[str, float]:
    """The points of a box plot that may be published.

    Each point is the mean of the `neighbours` banks next to its quantile, so none is one bank's
    value. Points are given only if as many banks again enter none of them: the mean of the whole
    group would otherwise give the rest away. If there are too few banks, the whiskers are dropped,
    and then all.

    Zeros hide nothing, as a reader may know them. So a point with a zero among its banks is given
    as 0, and zeros do not count among the banks that enter no point.
    """
    ordered = np.sort(values)
    for shares in (_QUARTILES | _RELEASED_WHISKERS, _QUARTILES):
        if len(ordered) < (len(shares) + 1) * neighbours:
            continue
        windows = {
            name: _positions_near_quantile(len(ordered), share, neighbours)
            for name, share in shares.items()
        }
        averaged = {name: window for name, window in windows.items() if ordered[window].all()}
        outside = np.delete(ordered, [at for window in averaged.values() for at in window])
        if not 0 < np.count_nonzero(outside) < neighbours:
            means = {name: float(ordered[window].mean()) for name, window in averaged.items()}
            return dict.fromkeys(windows, 0.0) | means
    return {}


def _positions_near_quantile(count: int, share: float, neighbours: int) -> list[int]:
    start = round(share * (count - 1) - (neighbours - 1) / 2)
    start = min(max(start, 0), count - neighbours)
    return list(range(start, start + neighbours))
