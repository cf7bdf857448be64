"""From stored facts and the supervisor's tables to each period's checked inputs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from qis.intake import versions
from qis.intake.checks import run_checks
from qis.intake.content import Waived
from qis.intake.corrections import Correction, apply_corrections
from qis.intake.deciding import Deciding, earlier_lapse_findings, outdated_findings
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
from qis.intake.ties import Ties, Verdict
from qis.intake.waivers import Waiver, apply_waivers, mark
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
    ties: Ties = field(default_factory=Ties)
    topic_digest: Callable[[str], str] = lambda day: ""  # of the topics' files for a date

    def rates_on(self, day: str) -> dict[str, float]:
        by_day = rates_in_force(self.rates, day).values()
        return {c: rate for rates in by_day for c, rate in rates.items()} | {self.currency: 1.0}


class Settled(NamedTuple):
    """A period's findings once the waivers are applied, and what became of the decisions."""

    findings: pd.DataFrame
    applied: list[Correction]
    verdicts: list[Verdict]


@dataclass(frozen=True)
class Period:
    day: str
    euro: float  # in the study's currency
    inputs: InputsFrame
    findings: pd.DataFrame
    applied: list[Correction]
    waivers: list[Waiver]
    reconciliations: list[pd.DataFrame]
    verdicts: list[Verdict]  # also those of earlier dates, against which this one is checked

    @property
    def banks(self) -> list[str]:
        return list(self.inputs["bank_id"].unique())

    def with_supplied(self, supplied: Supplied) -> "Period":
        """The period with items that rest on its own, and so come after its checks."""
        inputs, _, found = with_supplied(self.inputs, supplied)
        findings = pd.concat([self.findings, findings_frame(found).assign(reference_date=self.day)])
        ordered = inputs.sort_values(["bank_id", "item"], ignore_index=True)[self.inputs.columns]
        return replace(self, inputs=ordered, findings=findings)

    def with_findings(self, more: pd.DataFrame) -> Settled:
        """All findings, once the calculation has added its own, and the corrections that acted."""
        every = pd.concat([self.findings, more.assign(reference_date=self.day)], ignore_index=True)
        findings, verdicts, said = apply_waivers(every, self.waivers)
        said += earlier_lapse_findings(self.verdicts, self.day)
        dated = findings_frame(said).assign(reference_date=self.day)
        return Settled(
            in_order(pd.concat([findings, dated], ignore_index=True)),
            [*self.applied, *(verdict.correction for verdict in verdicts if verdict.applies)],
            [*self.verdicts, *verdicts],
        )


def periods(
    facts: FactsFrame, findings: pd.DataFrame, supervision: Supervision, until: str
) -> Iterator[Period]:
    """Each period in order of date, as each is checked against a bank's last sound figures."""
    previous = pd.DataFrame(columns=["bank_id", "item", "value", "text", "status", "source"])
    verdicts: list[Verdict] = []
    senders = set(facts["bank_id"].unique())
    for day, of_day in facts[facts["reference_date"] <= until].groupby("reference_date"):
        read = findings[findings["reference_date"].fillna(day) == day]
        period = _period(day, of_day, read, previous, supervision, senders)
        used = period.inputs.loc[period.inputs["status"] == "used", previous.columns]
        sound = used.loc[used["item"] == "capital.tier1", "bank_id"]
        parts = [previous[~previous["bank_id"].isin(sound)], used[used["bank_id"].isin(sound)]]
        previous = pd.concat(parts, ignore_index=True)
        verdicts = verdicts + period.verdicts
        yield replace(period, verdicts=verdicts)


def _period(
    day: str,
    facts: FactsFrame,
    read: pd.DataFrame,
    previous: pd.DataFrame,
    supervision: Supervision,
    senders: set[str],
) -> Period:
    decided = [c for c in supervision.corrections if c.reference_date in (None, day)]
    deciding = Deciding(day, supervision.ties)
    pins = deciding.in_force([c for c in decided if c.action == "pin"], facts)
    pinned = {(c.bank_id, file) for c in pins for file in pins[c]}
    scoped, on_scope = in_scope(facts, supervision.scope, pinned)
    kept, placed = versions.choose_files(scoped.drop(columns="scope"), pinned)
    read = _of_counting_files(read, facts, kept)
    in_force = deciding.in_force([c for c in decided if c.action != "pin"], kept)
    sent = _as_inputs(kept)
    inputs, on_register = supervision.register.over(sent.drop_duplicates(["bank_id", "item"]))
    inputs, changes, on_money = _correct_and_convert(inputs, sent, in_force, deciding, supervision)
    waivers = _waivers(day, in_force, inputs, previous, read, supervision)
    inputs = _with_amounts_in_doubt(inputs, _in_doubt(kept, read, waivers))
    rates = supervision.rates_on(day)
    on_money += earlier_rates(supervision.rates, day, inputs)
    compared = []
    for supplied in supervision.supplied.get(day, ()):
        inputs, reconciled, on_supplied = with_supplied(inputs, supplied)
        compared += [reconciled] if supplied.reconciled else []
        on_money += on_supplied
    euro, inputs = rates.get("EUR", math.nan), _with_year_and_rates(inputs, day, rates)
    waivers = [w.with_supplied(inputs) for w in waivers] if supervision.supplied else waivers
    sparing = [w.correction for w in waivers if w.is_of_a_check and w.judge(read).applies]
    inputs, on_checks = run_checks(
        inputs, previous, euro, sparing, banks_with_stated_unit(inputs, sent)
    )
    applied = [*deciding.effective_pins(pins, kept), *changes]
    acting = {*applied, *(waiver.correction for waiver in waivers)}
    idle = [c for c in decided if c not in acting and not deciding.is_accounted_for(c)]
    idle = [c for c in idle if c.reference_date or c.bank_id not in senders]
    placed += [c.finding(c in applied) for c in applied + idle] + on_scope
    placed += [*supervision.register.findings, *supervision.findings]
    resubmitted = {f.bank_id for f in placed if f.rule.startswith("replaced")}
    unchanged = [c for c in changes if not deciding.has_changed(c)]
    placed += [*deciding.findings(), *outdated_findings(unchanged, sent, resubmitted)]
    placed += [found for found in on_money if found.file]
    unplaced = [*on_register, *(found for found in on_money if not found.file), *on_checks]
    unplaced += on_keys(day, euro, inputs, previous["bank_id"].nunique())
    made = pd.concat([findings_frame(placed), traced(findings_frame(unplaced), inputs)])
    read = _settled(summarised(read), inputs)
    findings = pd.concat([read, made.assign(reference_date=day)], ignore_index=True)
    ordered = inputs.sort_values(["bank_id", "item"], ignore_index=True)
    ordered["value"] = ordered["value"].where(ordered["status"] != "removed")
    verdicts = [verdict for verdict in deciding.verdicts if verdict.correction not in idle]
    verdicts += [w.judge(findings) for w in waivers if w.bears_on_figures(findings)]
    inputs = ordered[list(tables()["inputs"].columns)]
    return Period(day, euro, inputs, findings, applied, waivers, compared, verdicts)


def _correct_and_convert(
    inputs: InputsFrame,
    sent: pd.DataFrame,
    corrections: Iterable[Correction],
    deciding: Deciding,
    supervision: Supervision,
) -> tuple[InputsFrame, list[Correction], list[Finding]]:
    """The corrected inputs in the study's currency, the corrections used, and findings on money."""
    usable = [correction for correction in corrections if correction not in deciding.refused]
    corrected, changes = apply_corrections(inputs, usable)
    day, rates = deciding.day, supervision.rates_on(deciding.day)
    converted, found = convert_to_study_currency(corrected, sent, supervision.currency, rates, day)
    if deciding.refuse_other_currencies(changes, converted):
        return _correct_and_convert(inputs, sent, usable, deciding, supervision)
    return converted, deciding.first_on_each_item(changes), found


def _waivers(
    day: str,
    in_force: Mapping[Correction, Sequence[str]],
    inputs: InputsFrame,
    previous: pd.DataFrame,
    read: pd.DataFrame,
    supervision: Supervision,
) -> list[Waiver]:
    """The waivers among the corrections, each with its bank's figures."""
    waiving = [correction for correction in in_force if correction.action == "waive"]
    topic_files, figures = supervision.topic_digest(day) if waiving else "", {}
    for bank in {correction.bank_id for correction in waiving}:
        own, last, on_files = (rows[rows["bank_id"] == bank] for rows in (inputs, previous, read))
        figures[bank] = Waived.of(own, last, on_files, topic_files)
    return [Waiver(c, day, in_force[c], figures[c.bank_id], supervision.ties) for c in waiving]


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


def _in_doubt(facts: FactsFrame, read: pd.DataFrame, waivers: list[Waiver]) -> set[str]:
    """The banks of whose files a part could not be read, unless the analyst has waived that."""
    errors = read[read["rule"].isin([n for n, rule in rules().items() if rule.waivable])]
    is_open = pd.Series(True, errors.index)
    for waiver in waivers:
        if (covered := waiver.covers(errors)).any() and waiver.judge(errors).applies:
            is_open &= ~covered
    unread = facts.loc[facts["item"] == ANY_ITEM, "bank_id"]
    return set(unread) & set(errors.loc[is_open, "bank_id"])


def _with_amounts_in_doubt(inputs: InputsFrame, banks: set[str]) -> InputsFrame:
    """A row or a sheet that cannot be read casts doubt on every amount that its bank sent."""
    if not banks:
        return inputs
    is_doubtful = inputs["bank_id"].isin(banks) & inputs["item"].isin(items_matching("amounts"))
    is_doubtful &= (inputs["source"] == "bank") & (inputs["status"] == "used")
    return inputs.assign(status=inputs["status"].mask(is_doubtful, "faulty"))


def _as_inputs(facts: FactsFrame) -> InputsFrame:
    rows = facts.rename(columns={"value": "stated"}).assign(
        status=facts["faulty"].map({True: "faulty", False: "used"}).astype("str"),
        source="bank",
        correction=pd.Series(dtype="str"),
    )
    return rows[facts["item"] != ANY_ITEM].drop(columns=["faulty", "reference_date"])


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
    return mark(read, is_decided & ~waivable, "note", "Settled by the supervisor: ")
