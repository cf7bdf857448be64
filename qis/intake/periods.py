"""From stored facts and the supervisor's tables to each period's checked inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from qis.intake import versions
from qis.intake.checks import run_checks
from qis.intake.corrections import (
    Correction,
    apply_corrections,
    as_notes,
    outdated_findings,
    waived,
)
from qis.intake.joins import has_match
from qis.intake.keys import on_keys
from qis.intake.money import (
    Rates,
    banks_with_stated_unit,
    convert_to_study_currency,
    earlier_rates,
    rates_in_force,
)
from qis.intake.register import Register
from qis.intake.scopes import in_scope
from qis.intake.supplied import Supplied, with_supplied
from qis.rules.findings import Finding, findings_frame, in_order, rules, summarised, traced
from qis.rules.frames import FactsFrame, InputsFrame
from qis.rules.items import ANY_ITEM, items_matching
from qis.rules.tables import tables
from qis.rules.topics import topics


@dataclass(frozen=True)
class Supervision:
    """What the supervisor adds to the banks' files."""

    currency: str
    register: Register = field(default_factory=Register)
    rates: Rates = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    supplied: Mapping[str, Sequence[Supplied]] = field(default_factory=dict)  # by date
    scope: str = "consolidated"
    findings: tuple[Finding, ...] = ()  # on the rates, the corrections and the maps

    def rates_on(self, day: str) -> dict[str, float]:
        by_day = rates_in_force(self.rates, day).values()
        return {c: rate for rates in by_day for c, rate in rates.items()} | {self.currency: 1.0}


@dataclass(frozen=True)
class Period:
    day: str
    euro: float  # in the study's currency
    inputs: InputsFrame
    findings: pd.DataFrame
    applied: list[Correction]
    waivers: list[Correction]
    reconciliations: list[pd.DataFrame]

    @property
    def banks(self) -> list[str]:
        return list(self.inputs["bank_id"].unique())

    def with_supplied(self, supplied: Supplied) -> "Period":
        """The period with items that rest on its own, and so come after its checks."""
        inputs, _, found = with_supplied(self.inputs, supplied)
        findings = pd.concat([self.findings, findings_frame(found).assign(reference_date=self.day)])
        ordered = inputs.sort_values(["bank_id", "item"], ignore_index=True)[self.inputs.columns]
        return replace(self, inputs=ordered, findings=findings)

    def with_findings(self, more: pd.DataFrame) -> tuple[pd.DataFrame, list[Correction]]:
        """All findings, once the calculation has added its own, and the corrections that acted."""
        findings = pd.concat([self.findings, more.assign(reference_date=self.day)])
        acted, said = list(self.applied), []
        for waiver in self.waivers:
            covered = waived(findings, waiver)
            findings = as_notes(findings, covered, "Waived by the supervisor:")
            acted += [waiver] if covered.any() else []
            said += (
                [waiver.finding(covered.any())] if covered.any() or waiver.reference_date else []
            )
        dated = findings_frame(said).assign(reference_date=self.day)
        return in_order(pd.concat([findings, dated], ignore_index=True)), acted


def periods(
    facts: FactsFrame, findings: pd.DataFrame, supervision: Supervision, until: str
) -> Iterator[Period]:
    """Each period in order of date, as each is checked against a bank's last sound figures."""
    previous = pd.DataFrame(columns=["bank_id", "item", "value", "text", "status"])
    senders = set(facts["bank_id"].unique())
    for day, of_day in facts[facts["reference_date"] <= until].groupby("reference_date"):
        read = findings[findings["reference_date"].fillna(day) == day]
        period = _period(day, of_day, read, previous, supervision, senders)
        used = period.inputs.loc[period.inputs["status"] == "used", previous.columns]
        sound = used.loc[used["item"] == "capital.tier1", "bank_id"]
        parts = [previous[~previous["bank_id"].isin(sound)], used[used["bank_id"].isin(sound)]]
        previous = pd.concat(parts, ignore_index=True)
        yield period


def _period(
    day: str,
    facts: FactsFrame,
    read: pd.DataFrame,
    previous: pd.DataFrame,
    supervision: Supervision,
    senders: set[str],
) -> Period:
    decided = [c for c in supervision.corrections if c.reference_date in (None, day)]
    pins = _named_files(facts, [c for c in decided if c.action == "pin"])
    pinned = {(c.bank_id, file) for c in pins for file in pins[c]}
    scoped, on_scope = in_scope(facts, supervision.scope, pinned)
    kept, placed = versions.choose_files(scoped.drop(columns="scope"), pinned)
    read = _of_counting_files(read, facts, kept)
    in_force = list(_named_files(kept, [c for c in decided if c.action != "pin"]))
    waivers = [correction for correction in in_force if correction.action == "waive"]
    sent = _as_inputs(kept, _in_doubt(read, waivers))
    inputs, on_register = supervision.register.over(sent.drop_duplicates(["bank_id", "item"]))
    inputs, changes = apply_corrections(inputs, in_force)
    rates = supervision.rates_on(day)
    inputs, on_money = convert_to_study_currency(inputs, sent, supervision.currency, rates, day)
    on_money += earlier_rates(supervision.rates, day, inputs)
    compared = []
    for supplied in supervision.supplied.get(day, ()):
        inputs, reconciled, on_supplied = with_supplied(inputs, supplied)
        compared += [reconciled] if supplied.reconciled else []
        on_money += on_supplied
    euro, inputs = rates.get("EUR", math.nan), _with_year_and_rates(inputs, day, rates)
    inputs, on_checks = run_checks(
        inputs, previous, euro, waivers, banks_with_stated_unit(inputs, sent)
    )
    applied = [*pins, *changes]
    idle = [c for c in decided if c not in applied + waivers]
    idle = [c for c in idle if c.reference_date or c.bank_id not in senders]
    placed += [c.finding(c in applied) for c in applied + idle] + on_scope
    placed += [*supervision.register.findings, *supervision.findings]
    placed += outdated_findings(
        changes, sent, {f.bank_id for f in placed if f.rule.startswith("replaced")}
    )
    placed += [found for found in on_money if found.file]
    unplaced = [*on_register, *(found for found in on_money if not found.file), *on_checks]
    unplaced += on_keys(day, euro, inputs, previous["bank_id"].nunique())
    made = pd.concat([findings_frame(placed), traced(findings_frame(unplaced), inputs)])
    read = _settled(summarised(read), inputs)
    findings = pd.concat([read, made.assign(reference_date=day)], ignore_index=True)
    ordered = inputs.sort_values(["bank_id", "item"], ignore_index=True)
    ordered["value"] = ordered["value"].where(ordered["status"] != "removed")
    return Period(
        day, euro, ordered[list(tables()["inputs"].columns)], findings, applied, waivers, compared
    )


def _with_year_and_rates(inputs: InputsFrame, day: str, rates: dict[str, float]) -> pd.DataFrame:
    """The inputs, with what a jurisdiction needs of the study, for banks that sent its items."""
    for topic in topics():
        if not (topic.jurisdiction and topic.items):
            continue
        values = {item: rates.get(code) for code, item in topic.jurisdiction.rate_items.items()}
        if topic.jurisdiction.year_item:
            values[topic.jurisdiction.year_item] = int(day[:4])
        known = pd.DataFrame({"item": list(values), "value": list(values.values())}).dropna()
        banks = inputs.loc[inputs["item"].isin(items_matching(topic.items)), ["bank_id"]]
        rows = banks.drop_duplicates().merge(known, "cross")
        if len(rows):
            supplied = Supplied(rows.assign(faulty=False, datapoint="the study"), "study")
            inputs = with_supplied(inputs, supplied)[0]
    return inputs


def _named_files(facts: FactsFrame, corrections: list[Correction]) -> dict[Correction, list[str]]:
    """The corrections whose bank, and file if they name one, are among the facts."""
    concerned = facts[facts["bank_id"].isin([correction.bank_id for correction in corrections])]
    files = concerned.groupby("bank_id")["file"].unique().to_dict()
    named = {c: list(filter(c.names, files.get(c.bank_id, []))) for c in corrections}
    return {correction: found for correction, found in named.items() if found}


def _in_doubt(read: pd.DataFrame, waivers: list[Correction]) -> set[str]:
    """The banks of whose files a part could not be read, unless the analyst has waived that."""
    open_errors = read[read["rule"].isin([n for n, rule in rules().items() if rule.waivable])]
    for waiver in waivers:
        open_errors = open_errors[~waived(open_errors, waiver)]
    return set(open_errors["bank_id"].dropna())


def _as_inputs(facts: FactsFrame, incomplete: set[str]) -> InputsFrame:
    """A row or a sheet that cannot be read casts doubt on every amount of its bank."""
    unreadable = facts["item"] == ANY_ITEM
    in_doubt = facts["bank_id"].isin(set(facts.loc[unreadable, "bank_id"]) & incomplete)
    faulty = facts["faulty"] | (in_doubt & facts["item"].isin(items_matching("amounts")))
    rows = facts.rename(columns={"value": "stated"}).assign(
        status=faulty.map({True: "faulty", False: "used"}).astype("str"),
        source="bank",
        correction=pd.Series(dtype="str"),
    )
    return rows[~unreadable].drop(columns=["faulty", "reference_date"])


def _of_counting_files(read: pd.DataFrame, facts: FactsFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """What was wrong with a replaced file no longer matters."""

    def pairs(frame: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(frame[["bank_id", "file"]])

    replaced = pairs(facts).difference(pairs(kept))
    return read[~(pairs(read).isin(replaced) & read["reference_date"].notna())]


def _settled(read: pd.DataFrame, inputs: InputsFrame) -> pd.DataFrame:
    """An unreadable cell does no harm once the register or a correction stands in its place."""
    decided = inputs[(inputs["source"] != "bank") | inputs["correction"].notna()]
    is_decided = has_match(read, decided, ["bank_id", "item"])
    waivable = read["rule"].map(lambda rule: rules()[rule].waivable).astype(bool)
    return as_notes(read, is_decided & ~waivable, "Settled by the supervisor:")
