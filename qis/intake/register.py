"""The supervisor's register of banks, which wins over what banks say of themselves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from qis.intake.own_tables import File, Record, read_records
from qis.intake.reading.cells import Problem, as_text
from qis.intake.values import value_of
from qis.rules.findings import Finding, finding, rules
from qis.rules.frames import InputsFrame
from qis.rules.items import items, own_layouts
from qis.rules.settings import Conventions

_COLUMNS = ["bank_id", "item", "stated", "text", "file", "cell"]
_ASSETS = "total_assets"


@dataclass(frozen=True)
class Register:
    banks: frozenset[str] = frozenset()
    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COLUMNS))
    findings: tuple[Finding, ...] = ()
    assets: Mapping[str, float] = field(default_factory=dict)  # by bank, in any one unit

    def names(self) -> dict[str, str]:
        """Each bank's name by its identifier. It is empty where the register gives none."""
        named = self.rows[self.rows["item"] == "name"]
        given = dict(zip(named["bank_id"], named["text"], strict=True))
        return {bank: given.get(bank, "") for bank in sorted(self.banks)}

    def profiles(self) -> pd.DataFrame:
        """A row for each bank with what the register says of it, named as in the table `banks`."""
        banks = pd.Index(sorted(self.banks), dtype="str", name="bank_id")

        def stated(item: str, column: str) -> pd.Series:
            rows = self.rows[self.rows["item"] == item]
            return rows.set_index("bank_id")[column].reindex(banks)

        columns = {
            "country": stated("country", "text").astype("str"),
            "business_model": stated("business_model", "text").astype("str"),
            "subsidiary": stated("subsidiary", "stated") == 1,
            "gsii": stated("buffer.gsii", "stated") > 0,
            _ASSETS: pd.Series(self.assets, dtype="float64").reindex(banks),
        }
        return pd.DataFrame(columns, index=banks).reset_index()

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
    assets, on_assets = _read_assets(records)
    return Register(frozenset(banks), frame, (*reworded, *on_assets), assets)


def _read_assets(records: list[Record]) -> tuple[dict[str, float], list[Finding]]:
    """Each bank's total assets, and findings on the cells that cannot be used.

    Only the coverage rests on total assets, so a fault in them does not stop the run.
    """
    assets: dict[str, float] = {}
    measures, findings = set(), []
    for record in records:
        if _ASSETS not in record.table.names or not record.has(_ASSETS):
            continue
        row, bank = record.row, record.text("bank_id")
        unusable = finding("register_assets_unusable", file=record.file, cell=row.address(_ASSETS))
        try:
            value = value_of(
                items()[_ASSETS], row[_ASSETS], record.table.notation, row.measure(_ASSETS)
            )
        except Problem as problem:
            if rules()[problem.rule].severity == "error":
                findings.append(unusable)
            continue
        amount = (value.number or 0) * (value.unit or 1)
        if amount <= 0 or assets.setdefault(bank, amount) != amount:
            findings.append(unusable)
        of_bank = (row[name] for name in ("currency", "unit") if name in record.table.names)
        measures.add((value.currency, value.unit is None, *of_bank))
    if len(measures) > 1:
        return {}, [finding("register_assets_mixed", file=records[0].file)]
    return assets, findings


def _stated_values(record: Record) -> Iterator[tuple[str, float | None, str | None]]:
    for name in record.table.names:
        if name not in ("bank_id", _ASSETS) and (value := record.value(name, items()[name])):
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
