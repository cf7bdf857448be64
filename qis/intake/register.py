"""The supervisor's register of banks, which wins over what banks say of themselves."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from qis.intake.own_tables import File, Record, read_records
from qis.intake.reading.cells import as_text
from qis.rules.findings import Finding, finding
from qis.rules.frames import InputsFrame
from qis.rules.items import items, own_layouts
from qis.rules.settings import Conventions

_COLUMNS = ["bank_id", "item", "stated", "text", "file", "cell"]


@dataclass(frozen=True)
class Register:
    banks: frozenset[str] = frozenset()
    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COLUMNS))
    findings: tuple[Finding, ...] = ()

    def over(self, inputs: InputsFrame) -> tuple[pd.DataFrame, list[Finding]]:
        """The inputs of one date with the register's values in place of the banks' own."""
        if not self.banks:
            return inputs, []
        sent = set(inputs["bank_id"].unique())
        rows = self.rows[self.rows["bank_id"].isin(sent)].assign(source="register", status="used")
        merged = pd.concat([rows, inputs]).drop_duplicates(["bank_id", "item"], ignore_index=True)
        findings = [finding("not_in_register", bank_id=bank) for bank in sent - self.banks]
        if silent := sorted(self.banks - sent):
            listed = ", ".join(silent[:20]) + (", ..." if len(silent) > 20 else "")
            findings.append(finding("nothing_sent", count=len(silent), banks=listed))
        return merged, [*findings, *_overruled_findings(rows, inputs)]


def read_register(file: File, conventions: Conventions) -> Register:
    records, findings = read_records(file, conventions, [own_layouts()["register"]])
    banks: set[str] = set()
    rows: dict[tuple[str, str], tuple[object, ...]] = {}
    for record in records:
        banks.add(bank := record.text("bank_id"))
        for name, number, text in _stated_values(record):
            row = (bank, name, number, text, file.name, record.row.address(name))
            if (earlier := rows.setdefault((bank, name), row))[2:4] != (number, text):
                raise record.error(name, f"cell {earlier[5]} gives this bank another {name}.")
    frame = pd.DataFrame(list(rows.values()), columns=_COLUMNS)
    frame = frame.astype(dict.fromkeys(_COLUMNS, "str") | {"stated": "float64"})
    reworded = (
        f._replace(rule="register_column") if f.rule == "unread_columns" else f for f in findings
    )
    return Register(frozenset(banks), frame, tuple(reworded))


def _stated_values(record: Record) -> Iterator[tuple[str, float | None, str | None]]:
    for name in record.table.names:
        if name != "bank_id" and (value := record.value(name, items()[name])):
            yield name, value.number, value.text


def _overruled_findings(rows: pd.DataFrame, inputs: InputsFrame) -> Iterator[Finding]:
    """Findings on the values in which the register differs from what the bank sent."""
    sent = inputs[inputs["status"] == "used"]
    both = rows.merge(sent, on=["bank_id", "item"], suffixes=("", "_own"))
    both["registered"] = both["text"].fillna(both["stated"].map(as_text).astype("str"))
    both["own"] = both["text_own"].fillna(both["stated_own"].map(as_text).astype("str"))
    for row in both[both["registered"] != both["own"]].to_dict("records"):
        fields = ("bank_id", "item", "own", "registered")
        yield finding("register_wins", **{name: row[name] for name in fields})
