"""The analyst's decisions, each with its reason. The inbox itself is never edited."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from qis.intake.own_tables import File, Record, read_editable
from qis.intake.signatures import UNSIGNED, Approval, Signatures
from qis.intake.values import Value
from qis.rules.findings import Finding, finding, rules
from qis.rules.frames import InputsFrame
from qis.rules.items import items
from qis.rules.layouts import Field, Layout
from qis.rules.settings import Conventions
from qis.rules.ties import Lapse

_TAKES = {
    "set": ("item", "value"),
    "remove": ("item",),
    "unit": ("value",),
    "waive": ("item", "rule"),
    "exclude": (),
    "pin": (),
}
COLUMNS = ("bank_id", "reference_date", "action", "item", "value", "rule", "file", "reason")
_LAYOUT = Layout.of(
    "corrections",
    {"bank_id": "text", "action": Field(type="text", vocabulary=tuple(_TAKES)), "reason": "text"},
    {
        "reference_date": "date",
        "item": "text",
        "value": "any",
        "rule": "text",
        "file": "text",
        **dict.fromkeys(Signatures._fields, "text"),
    },
)


@dataclass(frozen=True)
class Correction:
    """One decision of the analyst on one bank, such as to set a value or to waive a check."""

    bank_id: str
    reference_date: str | None  # None: every date
    action: str
    item: str | None
    value: Value | None
    rule: str | None
    file: str | None  # the file to pin; for the other actions, it applies only while this counts
    reason: str
    origin: tuple[str, str]  # the file and cell that hold it
    signatures: Signatures = UNSIGNED

    @property
    def what(self) -> str:
        """The decision in words, for a finding."""
        return {
            "set": f"set {self.item} to {self.value}",
            "remove": f"remove {self.item}",
            "unit": f"set the unit to {self.value}",
            "waive": f"waive {self.rule}" + (f" on {self.item}" if self.item else ""),
            "exclude": "exclude the bank from all aggregates",
            "pin": f"pin {self.file}",
        }[self.action]

    @property
    def subject(self) -> tuple[str, str | None, str | None]:
        """What the decision is on: two with the same subject stand in for each other."""
        return self.bank_id, self.item, self.rule

    @property
    def key(self) -> str:
        """The identity by which the decision is tied to content.

        Mending its reason or its file's path leaves it the same decision, and so does Excel when it
        writes `decided_at` in another order. Another `decided_at` makes it a new one.
        """
        numbers = [int(n) for n in re.findall(r"\d{1,9}", self.signatures.decided_at or "")]
        when = sorted(numbers[:3]), [n for n in numbers[3:] if n]
        said = [*self.subject, self.action, str(self.value), bool(self.file), when]
        return hashlib.sha256(repr(said).encode()).hexdigest()[:32]

    @property
    def is_standing(self) -> bool:
        """Whether it applies whatever the bank sends: it names no file, and is no signed waiver."""
        return not (self.file or (self.action == "waive" and self.signatures.decided_at))

    def is_subject_of(self, lapse: Lapse) -> bool:
        return (lapse.decision, lapse.file) == (self.key, self.file)

    def names(self, file: str) -> bool:
        """Whether the correction applies to that file, by the whole path or the end of it."""
        return self.file is None or f"/{file}".endswith("/" + self.file.replace("\\", "/"))

    def finding(self, used: bool) -> Finding:
        """The finding that says that the correction was applied, or that it found no use."""
        place = {"bank_id": self.bank_id, "item": self.item}
        fields = {"what": self.what, "reason": self.reason}
        rule = "corrected" if used else "correction_unused"
        return finding(rule, file=self.origin[0], cell=self.origin[1], **place, **fields)

    def objection(self, rule: str, why: str) -> Finding:
        """A finding on why the correction is not applied, or perhaps should not be."""
        file, cell = self.origin
        return finding(rule, bank_id=self.bank_id, file=file, cell=cell, what=self.what, why=why)

    def record(self) -> dict[str, Any]:
        """The correction as a row of the corrections file."""
        stated = {name: getattr(self, name) for name in COLUMNS}
        return stated | {"value": self.value and (self.value.text or self.value.number)}

    def signed_record(self) -> dict[str, Any]:
        """The row with who decided and who approved it, for a run's manifest."""
        return self.record() | self.signatures.record_for(self.record())

    @property
    def approval(self) -> Approval:
        return self.signatures.approval_of(self.record())

    @property
    def is_approved(self) -> bool:
        return self.approval is Approval.GIVEN


def columns_taken(action: str) -> tuple[str, ...]:
    """Which of the columns item, value and rule an action may fill."""
    return _TAKES.get(action, ())


def read_corrections(
    file: File, conventions: Conventions
) -> tuple[tuple[Correction, ...], list[Finding]]:
    records, findings = read_editable(file, conventions, [_LAYOUT])
    corrections: list[Correction] = []
    by_bank: dict[str, list[Correction]] = defaultdict(list)
    for record in records:
        new = _read_correction(record)
        if earlier := next((old for old in by_bank[new.bank_id] if _clash(old, new)), None):
            raise record.error(
                "action", f"cell {earlier.origin[1]} already decides this. Keep one."
            )
        corrections.append(new)
        by_bank[new.bank_id].append(new)
    return tuple(corrections), findings


def decimal_mark(file: File, conventions: Conventions) -> str | None:
    """The decimal mark with which a corrections file is read, if any is settled."""
    records, _ = read_editable(file, conventions, [_LAYOUT])
    if not records:
        return conventions.decimal
    notation = records[0].table.notation
    return notation.decimal or ("point" if notation.point_by_default else None)


def apply_corrections(
    inputs: InputsFrame, corrections: list[Correction]
) -> tuple[pd.DataFrame, list[Correction]]:
    """The inputs with values set or removed, and the corrections that did so."""
    changes = [correction for correction in corrections if correction.item and not correction.rule]
    if not changes:
        return inputs, []
    rows = inputs.set_index(["bank_id", "item"])
    used = [c for c in changes if c.action != "remove" or (c.bank_id, c.item) in rows.index]
    changed = pd.DataFrame(_corrected_rows(rows, used), columns=inputs.columns).astype(
        inputs.dtypes
    )
    return pd.concat([changed, inputs]).drop_duplicates(
        ["bank_id", "item"], ignore_index=True
    ), used


def _corrected_rows(rows: pd.DataFrame, corrections: list[Correction]) -> Iterator[dict[str, Any]]:
    for correction in corrections:
        held = (correction.bank_id, correction.item)
        row = rows.loc[held].to_dict() if held in rows.index else {}
        text = f"{correction.what}{_previous_value_note(row)}: {correction.reason}"
        origin = row or {"file": correction.origin[0], "cell": correction.origin[1]}
        change: dict[str, Any] = {"status": "removed"}
        if value := correction.value:
            change = {"stated": value.number, "text": value.text, "status": "used"}
            change["source"] = "correction"
        yield origin | change | {"bank_id": held[0], "item": held[1], "correction": text}


def _previous_value_note(row: dict[str, Any]) -> str:
    if row.get("status") != "used":
        return ""
    return f" (was {row['text'] if isinstance(row['text'], str) else Value(row['stated'])})"


def _read_correction(record: Record) -> Correction:
    action = record.choice("action", list(_TAKES))
    for column in ("item", "value", "rule"):
        if record.has(column) and column not in _TAKES[action] and not _restates(record, column):
            raise record.error(
                column, f"{action} takes no {column}. Clear the cell, or change the action."
            )
    day = record.day("reference_date").isoformat() if record.has("reference_date") else None
    item = {"unit": "unit", "exclude": "excluded"}.get(action)
    if action in ("set", "remove") or (action == "waive" and record.has("item")):
        item = record.choice("item", list(items()))
    value = Value(1.0, "true") if action == "exclude" else None
    if action in ("set", "unit"):
        value = record.value("value", items()[str(item)])
        if value is None:
            raise record.error("value", f"{action} needs a value.")
    if action == "set" and day is None and items()[str(item)].type == "amount":
        raise record.error("reference_date", "an amount is set for one reference_date. Give it.")
    return Correction(
        record.text("bank_id"),
        day,
        action,
        item,
        value,
        _waivable_rule(record) if action == "waive" else None,
        record.text("file") if action == "pin" else record.optional("file"),
        record.text("reason"),
        (record.file, record.row.address("action")),
        Signatures(*map(record.optional, Signatures._fields)),
    )


def _restates(record: Record, column: str) -> bool:
    """Whether a cell only says again what the action says."""
    said = record.text("action").lower(), column, record.text(column).lower()
    return said in (("unit", "item", "unit"), ("exclude", "value", "true"))


def _waivable_rule(record: Record) -> str:
    rule = record.choice("rule", list(rules()))
    if not rules()[rule].can_be_waived:
        raise record.error(
            "rule",
            f"{rule} leaves no value to go on with. Do as its finding says, or use the action set "
            "or remove.",
        )
    return rule


def _clash(one: Correction, other: Correction) -> bool:
    """Whether two corrections decide the same item of a bank, for the same date and file.

    One that was decided at another time may renew the other. Only a run knows which has lapsed.
    """
    if one.file and one.signatures.decided_at != other.signatures.decided_at:
        return False
    dates = {one.reference_date, other.reference_date}
    files = {one.file, other.file}
    at_once = all(len(stated - {None}) < 2 for stated in (dates, files))
    same_item = one.item is not None and one.item == other.item and not (one.rule or other.rule)
    return one.bank_id == other.bank_id and at_once and same_item
