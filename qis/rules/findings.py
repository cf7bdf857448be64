"""Findings: every error, warning and note, worded once in schemas/findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from string import Formatter
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from qis.figure import Figure, Mask, Remark
from qis.rules.definitions import defined, per_study
from qis.rules.frames import InputsFrame
from qis.rules.schemas import Declared
from qis.rules.settings import validated
from qis.rules.tables import own_checks_in_force, tables
from qis.rules.topics import declarations

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")
_MANY_FILES = 5
ORIGIN = ["file", "sheet", "cell", "datapoint"]


class Rule(Declared):
    """A kind of finding. With `when`, it is a check; see schemas/findings/checks.toml."""

    severity: Severity
    message: str
    internal: bool = False  # kept out of the feedback to banks
    merged: bool = False  # one finding per bank, whose message lists the {items}
    summarised: bool = False  # a note on a file that many files have, given once for all
    when: str | None = None
    each: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    set_aside: bool = False  # a warning or note after which a fallback stands in for the items
    totals: dict[str, str] = {}  # by the prefix of its parts, for the template's checks
    is_own: bool = False  # a study defines it
    waivable: bool = False  # an error outside the checks that leaves a value to go on with

    @property
    def compares_peers(self) -> bool:
        return "outlier(" in (self.when or "")

    @property
    def can_be_waived(self) -> bool:
        return self.severity != "error" or self.when is not None or self.waivable


class Finding(NamedTuple):
    rule: str
    severity: Severity
    message: str
    bank_id: str | None = None
    reference_date: str | None = None
    item: str | None = None
    file: str | None = None
    sheet: str | None = None
    cell: str | None = None
    datapoint: str | None = None


@per_study
def rules() -> dict[str, Rule]:
    """Every kind of finding, by name.

    Where a study's check has the name of a shipped rule, the latter is `qis.<name>`.
    """
    of_study = {
        name: validated(Rule, check.rule, defined("checks")[name].place)
        for name, check in own_checks_in_force().items()
    }
    return {f"qis.{n}" if n in of_study else n: rule for n, rule in _shipped().items()} | of_study


@cache
def _shipped() -> dict[str, Rule]:
    files = declarations("findings")
    return {name: Rule(**rule) for file in files for name, rule in file.items() if name != "terms"}


def finding(rule: str, **fields: Any) -> Finding:
    """Make a finding of a rule. The fields fill its message, and those of Finding place it too."""
    rule = f"qis.{rule}" if f"qis.{rule}" in rules() else rule
    declared = rules()[rule]
    place = {key: value for key, value in fields.items() if key in Finding._fields}
    return Finding(rule, declared.severity, fill(declared.message, fields), **place)


def from_remarks(remarks: Iterable[tuple[Remark, Mask]], banks: Sequence[str]) -> Iterator[Finding]:
    """A finding for each remark and bank. The remarks of a merged rule give one per bank."""
    merged: dict[tuple[str, str], set[str]] = defaultdict(set)
    for remark, concerned in remarks:
        for position in np.flatnonzero(concerned).tolist():
            if not remark.is_own and remark.rule in _merged_rules():
                merged[remark.rule, banks[position]].add(str(remark.item))
            else:
                fields = {
                    name: _value_for_bank(field, position) for name, field in remark.fields.items()
                }
                if remark.is_own:  # whose fields may have any name
                    rule = rules()[remark.rule]
                    message = fill(rule.message, {"item": remark.item} | fields)
                    yield Finding(
                        remark.rule, rule.severity, message, banks[position], item=remark.item
                    )
                else:
                    yield finding(remark.rule, bank_id=banks[position], item=remark.item, **fields)
    for (name, bank), listed in merged.items():
        only = next(iter(listed)) if len(listed) == 1 and " " not in min(listed) else None
        yield finding(name, bank_id=bank, item=only, items=", ".join(sorted(listed)))


@cache
def _merged_rules() -> set[str]:
    return {name for name, rule in _shipped().items() if rule.merged}


def fields_of(message: str) -> list[str]:
    """The names in braces in a message."""
    return [field for _, field, _, _ in _parse_message(message) if field]


def fill(message: str, fields: Mapping[str, object]) -> str:
    """The message with each {field} or {field:style} replaced."""
    parts = _parse_message(message)
    return "".join(text + (show(fields[f], style) if f else "") for text, f, style, _ in parts)


def show(value: Any, style: str | None) -> str:
    """A value as a reader wants it: `amount`, `percent`, `number`, `quoted` or plain."""
    if style == "quoted":
        text = "".join(c if c.isprintable() else " " for c in str(value)[:61])
        return f"'{text[:60]}...'" if len(text) > 60 else f"'{text}'"
    if not style:
        return str(value)
    if value != value:
        return "unknown"
    if style == "percent":
        return f"{100 * value:,.2f}%"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e21 else f"{value:.4g}"


def findings_frame(findings: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame(list(findings), columns=Finding._fields, dtype="str")


def named(bank: str, name: object) -> str:
    """A bank for a reader: its identifier, and its name if it has one."""
    return f"{bank} ({name})" if isinstance(name, str) and name != bank else bank


def place_of(row: Mapping[str, object]) -> str:
    """Where a finding or an input is, in words."""
    words = {"file": "{}", "sheet": "sheet {}", "cell": "cell {}", "datapoint": "{}"}
    stated = (key for key in words if isinstance(row.get(key), str))
    return ", ".join(words[key].format(row[key]) for key in stated)


def traced(findings: pd.DataFrame, inputs: InputsFrame) -> pd.DataFrame:
    """Findings about items, each pointed to its item's cell, or else to its bank's file."""
    keys = ["bank_id", "item"]
    origins = findings[keys].merge(inputs[keys + ORIGIN], how="left", on=keys)[ORIGIN]
    sent = inputs[inputs["source"] == "bank"]
    file_of_bank = sent.drop_duplicates("bank_id").set_index("bank_id")["file"]
    bank_file = file_of_bank.reindex(findings["bank_id"]).reset_index(drop=True)
    origins["file"] = origins["file"].fillna(bank_file)
    return findings.assign(**origins.set_axis(findings.index))


def summarised(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings, in which a note that many files share is kept once, at the first file."""
    for name in (name for name, rule in rules().items() if rule.summarised):
        notes = findings[findings["rule"] == name].sort_values("file")
        if (others := notes["file"].nunique() - 1) >= _MANY_FILES:
            more = f" {others:,} other files have such a note too; qis check FILE --notes gives it."
            first = notes.head(1).assign(message=notes["message"].iloc[0] + more)
            findings = pd.concat([findings[findings["rule"] != name], first])
    return findings


def in_order(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings with errors first, in one fixed order whatever the order of the work."""
    rank = findings["severity"].map(SEVERITIES.index)
    order = ["rank", "bank_id", "rule", "item", *ORIGIN, "message", "reference_date"]
    ranked = findings.assign(rank=rank).drop_duplicates().sort_values(order, na_position="first")
    return ranked[list(tables()["findings"].columns)].reset_index(drop=True)


def tally(findings: pd.DataFrame) -> pd.DataFrame:
    """The `data_quality` table, from findings that are in order."""
    kinds = findings.groupby(["severity", "rule"], sort=False)["bank_id"]
    counts = kinds.agg(n_findings="size", n_banks="nunique").reset_index()
    counts["rank"] = counts["severity"].map(SEVERITIES.index)
    ranked = counts.sort_values(["rank", "n_findings", "rule"], ascending=[True, False, True])
    return ranked.drop(columns="rank").reset_index(drop=True)


@cache
def _parse_message(message: str) -> tuple[tuple[str, str | None, str | None, str | None], ...]:
    return tuple(Formatter().parse(message))


def _value_for_bank(field: Figure | str, position: int) -> float | str:
    if isinstance(field, str):
        return field
    return float(field.values[position] if field.values.ndim else field.values)
