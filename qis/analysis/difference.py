"""What moved between two runs, which banks and inputs moved it, and what the sample did."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qis.analysis.engine import assess_banks
from qis.analysis.groups import Row, rows
from qis.analysis.scope import Banks
from qis.analysis.trend import NOTHING_SENT
from qis.figure import Mask, Values
from qis.rules.frames import BanksFrame, InputsFrame
from qis.rules.inputs import Inputs
from qis.rules.items import sections
from qis.rules.parameters import Tree, walk
from qis.rules.scenario import BASES, Scenario
from qis.rules.shocks import SHOCKS
from qis.rules.tables import group_tables_for, tables, users_name


@dataclass(frozen=True)
class Run:
    """The parts of a run that a comparison needs."""

    banks: BanksFrame
    inputs: InputsFrame
    euro: float
    scenario: Scenario


def figures_moved(before: Run, after: Run) -> pd.DataFrame:
    """The change in every group figure between two runs.

    `like_for_like` is the change over the banks that are behind the figure in both runs. The rest
    is `due_to_sample`.
    """
    scopes = Banks(before.banks), Banks(after.banks)
    twin = pd.Index(before.banks["bank_id"]).get_indexer(after.banks["bank_id"])
    records = []
    for table in group_tables_for(before.banks.columns.intersection(after.banks.columns)):
        old, new = ({tuple(r.keys.values()): r for r in rows(table, scope)} for scope in scopes)
        for keys in new | old:
            pair = old.get(keys), new.get(keys)
            place = {
                "table": users_name(table.name),
                "bank_group": keys[0],
                "row": ".".join(keys[1:]) or None,
            }
            records += [place | moved for moved in _changes_in_row(pair, scopes, twin)]
    return pd.DataFrame(records)


def _changes_in_row(
    pair: tuple[Row | None, Row | None], scopes: tuple[Banks, Banks], twin: np.ndarray
) -> Iterator[dict[str, object]]:
    """The change in each column of one row of a group table.

    `twin` has each later bank's position in the earlier run, or -1.
    """
    old, new = (
        row.members if row else np.zeros(len(s), np.bool_)
        for row, s in zip(pair, scopes, strict=True)
    )
    in_both = new & (twin >= 0) & old[twin]
    were_in_both: Mask = np.isin(np.arange(len(old)), twin[in_both])
    for column, aggregate in next(row for row in pair if row).aggregates.items():
        was, same_was = (
            aggregate.of(scopes[0], m) if pair[0] else math.nan for m in (old, were_in_both)
        )
        now, same_now = (
            aggregate.of(scopes[1], m) if pair[1] else math.nan for m in (new, in_both)
        )
        like_for_like = same_now - same_was if in_both.any() else 0 * (now - was)
        yield {
            "column": column,
            "before": was,
            "after": now,
            "change": now - was,
            "like_for_like": like_for_like,
            "due_to_sample": now - was - like_for_like,
            "n_joined": int(new.sum() - in_both.sum()),
            "n_left": int(old.sum() - in_both.sum()),
        }


def banks_moved(before: Run, after: Run) -> pd.DataFrame:
    """Each bank's part in the change of the total impact, largest first."""
    columns = [
        "bank_id",
        "name",
        "in_sample",
        "out_of_sample_because",
        "impact_total",
        "mrc_current",
    ]
    both = before.banks[columns].merge(
        after.banks[columns], "outer", on="bank_id", suffixes=("_before", "_after")
    )
    was, now = (
        both[f"in_sample_{side}"].fillna(False).astype(bool) for side in ("before", "after")
    )
    moved = pd.DataFrame(
        {"bank_id": both["bank_id"], "name": both["name_after"].fillna(both["name_before"])}
    )
    moved["status"] = np.select([was & now, now], ["stayed", "joined"], "left")
    reason = both["out_of_sample_because_after"].where(was, both["out_of_sample_because_before"])
    moved["reason"] = reason.fillna(NOTHING_SENT).where(was != now)
    for name, column in (("impact", "impact_total"), ("mrc_current", "mrc_current")):
        old, new = both[f"{column}_before"].where(was, 0), both[f"{column}_after"].where(now, 0)
        moved[f"{name}_change"] = new - old
    return _largest_first(moved[was | now])


def causes(before: Run, after: Run) -> pd.DataFrame:
    """The effect of each changed parameter and line of inputs, on each bank in both samples.

    The changes are made one after another. So the effects add up to each bank's change, but their
    sizes depend on the order.
    """
    stayed = [set(run.banks.loc[run.banks["in_sample"], "bank_id"]) for run in (before, after)]
    banks = pd.Index(sorted(stayed[0] & stayed[1]), dtype="str")
    steps = _apply_changes_in_turn(before, after, banks)
    _, _, _, last = next(steps)
    parts, pending = [], np.full(len(banks), "", dtype=object)
    for kind, cause, changed, figures in steps:
        # Halfway, a bank's old and new inputs may contradict each other. Its step then waits.
        settled = ~np.isnan(figures).any(axis=0)
        pending[changed] += f"{cause}, "
        effect = np.where(settled, figures - last, 0)
        step = {"bank_id": banks, "kind": kind, "cause": [names[:-2] for names in pending]}
        frame = pd.DataFrame(step | {"impact_change": effect[0], "mrc_current_change": effect[1]})
        parts.append(frame[effect.any(axis=0)])
        last, pending[settled] = np.where(settled, figures, last), ""
    columns = list(tables()["diff_causes"].columns)
    return _largest_first(pd.concat(parts) if parts else pd.DataFrame(columns=columns))


def _apply_changes_in_turn(
    before: Run, after: Run, banks: pd.Index
) -> Iterator[tuple[str, str, Mask, Values]]:
    """Go from the earlier run to the later, one parameter or line of inputs at a time.

    Each step yields its kind, its cause, the banks that it changes, and all banks' impact and MRC
    after it. The first step is the earlier run itself.
    """
    old, new = (Inputs(run.inputs, run.euro, banks) for run in (before, after))
    inputs, scenario, everyone = old, before.scenario, np.ones(len(banks), np.bool_)
    yield "", "", everyone, _impact_and_mrc(inputs, scenario)
    for name, value in _changed_parameters(before.scenario, after.scenario).items():
        scenario = scenario.with_value(name, value)
        yield "parameter", name, everyone, _impact_and_mrc(inputs, scenario)
    for name, shocks in _changed_shocks(before.scenario, after.scenario):
        scenario = scenario.with_shocks(shocks)
        yield "parameter", name, everyone, _impact_and_mrc(inputs, scenario)
    if before.euro != after.euro:
        inputs = inputs.with_items_of(new, [], euro=True)
        yield "input", "the euro's rate", everyone, _impact_and_mrc(inputs, scenario)
    for line in (line for section in sections() for line in section.lines):
        names = [item.name for item in line.items.values()]
        if (changed := old.differs_from(new, names)).any():
            inputs = inputs.with_items_of(new, names)
            yield "input", line.code, changed, _impact_and_mrc(inputs, scenario)


def _changed_parameters(before: Scenario, after: Scenario) -> dict[str, object]:
    """The new value of each parameter that changed.

    A change that is made in both frameworks is one step.
    """
    was, now = ({n: p["value"] for n, p in walk(s.parameters)} for s in (before, after))
    plain = (name for name in now if not name.startswith(f"{SHOCKS}."))
    changed = {name: now[name] for name in plain if now[name] != was[name]}
    for rest in [name.removeprefix("current.") for name in changed if name.startswith("current.")]:
        if changed.get(f"revised.{rest}") == changed[f"current.{rest}"]:
            changed[f"both.{rest}"] = changed.pop(f"current.{rest}")
            del changed[f"revised.{rest}"]
    return changed


def _changed_shocks(before: Scenario, after: Scenario) -> Iterator[tuple[str, Tree]]:
    """Each shock that is new, gone or other than it was, with all shocks as they then stand."""
    shocks, last = (dict(scenario.parameters.get(SHOCKS, {})) for scenario in (before, after))
    for name in list(last | shocks):
        if shocks.get(name) != last.get(name):
            shocks = {n: s for n, s in (shocks | {name: last.get(name)}).items() if s}
            yield f"{SHOCKS}.{name}", shocks
    if list(shocks) != list(last):
        yield "the order of the shocks", last


def _impact_and_mrc(inputs: Inputs, scenario: Scenario) -> Values:
    required = assess_banks(inputs, scenario)[0].required
    current, revised = (required[basis].mrc.values for basis in BASES)
    return np.array([revised - current, current])


def _largest_first(frame: pd.DataFrame) -> pd.DataFrame:
    keys = ["impact_change", "mrc_current_change"]
    return frame.sort_values(keys, key=abs, ascending=False, kind="stable", ignore_index=True)


def banks_that_differ(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    """The banks whose own figures differ between two `banks` tables.

    Only banks that are in some sample of either table count.
    """
    one, other = (frame.set_index("bank_id").drop(columns="name") for frame in (before, after))
    counted = (
        frame.index[frame.filter(regex="^in_").any(axis="columns")] for frame in (one, other)
    )
    banks = sorted({bank for names in counted for bank in names})
    columns = one.columns.intersection(other.columns)
    columns = columns[~columns.str.contains("spread|cost_of_equity|beta")]  # rest on all banks
    one, other = (frame.reindex(banks)[columns].astype(object).fillna("") for frame in (one, other))
    return list(one.index[(one != other).any(axis="columns")])
