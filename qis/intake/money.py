"""Units and exchange rates: amounts as stated become whole units of the study's currency."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from functools import partial
from itertools import islice

import pandas as pd

from qis.intake.joins import has_match
from qis.intake.layouts.entry import STATED
from qis.intake.own_tables import File, read_records
from qis.intake.reading import spellings
from qis.rules.findings import Finding, finding
from qis.rules.frames import InputsFrame
from qis.rules.items import items_matching, own_layouts
from qis.rules.schemas import read_toml, schema_folder
from qis.rules.settings import Conventions

Rates = dict[str, dict[str, float]]  # by date and currency: the study's currency per unit
_OLDEST_RATE = 7  # days: enough for a weekend with holidays on both sides


def read_rates(
    file: File, conventions: Conventions, study_currency: str
) -> tuple[Rates, list[Finding]]:
    rates: Rates = {}
    records, findings = read_records(file, conventions, [own_layouts()["fx_rates"]])
    for record in records:
        if spellings.is_holiday(record.row["rate"]):
            continue
        currency, day = record.read("currency", spellings.currency), record.day("reference_date")
        rate = record.number("rate")
        if rate <= 0:
            raise record.error("rate", "a rate must be above zero.")
        if currency == study_currency:
            if rate != 1:
                raise record.error("rate", f"{currency} is the study's currency, so its rate is 1.")
            continue
        if rates.setdefault(day.isoformat(), {}).setdefault(currency, rate) != rate:
            raise record.error("rate", f"an earlier row has another rate for {currency} on {day}.")
    return rates, findings


def rates_in_force(rates: Rates, day: str) -> Rates:
    """Each currency's last rate up to that day, under its own date. None is over a week old."""
    in_force: Rates = {}
    known: set[str] = set()
    for age in range(_OLDEST_RATE + 1):
        fixed = (date.fromisoformat(day) - timedelta(days=age)).isoformat()
        if new := {c: rate for c, rate in rates.get(fixed, {}).items() if c not in known}:
            in_force[fixed] = new
            known |= new.keys()
    return in_force


def earlier_rates(rates: Rates, day: str, inputs: InputsFrame) -> Iterator[Finding]:
    """Notes on the earlier rates that stand in for that day's.

    A bank gets a note for its own currency. The other currencies, which books and the rules' limits
    may need, share one.
    """
    for fixed, of_day in rates_in_force(rates, day).items():
        if fixed == day:
            continue
        note = partial(finding, "earlier_rate", day=day, fixed=fixed)
        used = inputs.loc[inputs["currency"].isin(list(of_day)), ["bank_id", "currency"]]
        for bank, code in used.drop_duplicates().itertuples(index=False):
            yield note(bank_id=bank, item="currency", rates=f"{code} at {of_day[code]:g}")
        if others := sorted(of_day.keys() - set(used["currency"])):
            yield note(rates=", ".join(f"{code} at {of_day[code]:g}" for code in others))


def last_unusual_rates(rates: Rates, study_currency: str, file: str) -> Iterator[Finding]:
    """The findings on a whole series of rates: for each currency, on its last unusual one."""
    since = read_toml(schema_folder() / "currencies.toml")["since"]
    days = sorted((day for day in rates if day >= since), reverse=True)
    for code in sorted({code for day in days for code in rates[day]}):
        series = {day: {code: rates[day][code]} for day in days if code in rates[day]}
        yield from islice(unusual_rates(series, study_currency, file), 1)


def unusual_rates(rates: Rates, study_currency: str, file: str) -> Iterator[Finding]:
    """Findings on rates that are far from the usual ones.

    Central banks mostly quote the other way round. Near parity that cannot be told.
    """
    known = read_toml(schema_folder() / "currencies.toml")
    euros, apart = known["usual"], known["apart"]
    if study_currency not in euros:
        return
    for day, of_day in rates.items():
        for currency in sorted(of_day.keys() & euros.keys()):
            rate, usual = of_day[currency], euros[currency] / euros[study_currency]
            if not usual / apart < rate < usual * apart:
                fields = {"currency": currency, "study": study_currency, "day": day, "file": file}
                yield finding("unusual_rate", rate=rate, usual=usual, inverse=1 / rate, **fields)


def convert_to_study_currency(
    inputs: InputsFrame, sent: pd.DataFrame, currency: str, rates: Mapping[str, float], day: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Add `value` to the inputs: each amount in whole units of the study's currency.

    `sent` holds the rows of each file that counts, since a file may have its own unit.
    """
    amounts = inputs[inputs["item"].isin(items_matching("amounts"))]
    unit, unit_findings = _unit_or_currency("unit", "stated", 1.0, amounts, inputs, sent)
    stated_in, currency_findings = _unit_or_currency(
        "currency", "text", currency, amounts, inputs, sent
    )
    rate = stated_in.map({**rates, currency: 1.0}).astype("float64")
    inputs = inputs.assign(unit=unit.astype("float64"), currency=stated_in.astype("str"), rate=rate)
    inputs["value"] = inputs["stated"]
    inputs.loc[amounts.index, "value"] = amounts["stated"] * inputs["unit"] * rate
    unusable = inputs.index.isin(amounts.index) & inputs["value"].isna()
    inputs.loc[unusable & (inputs["status"] == "used"), "status"] = "faulty"
    lacking = amounts.assign(currency=stated_in)[stated_in.notna() & rate.isna()]
    no_rate = [
        finding(
            "no_exchange_rate", bank_id=bank, item="currency", currency=code, reference_date=day
        )
        for bank, code in set(zip(lacking["bank_id"], lacking["currency"], strict=True))
    ]
    return inputs, [*unit_findings, *currency_findings, *no_rate]


def banks_with_stated_unit(inputs: InputsFrame, sent: pd.DataFrame) -> set[str]:
    """The banks for all of whose amounts the supervisor stated the unit."""
    units = inputs[(inputs["item"] == "unit") & (inputs["status"] == "used")]
    mapped = sent.loc[(sent["item"] == "unit") & (sent["datapoint"] == STATED), ["bank_id", "file"]]
    amounts = sent.loc[sent["item"].isin(items_matching("amounts")), ["bank_id", "file"]]
    others = ~has_match(amounts, mapped, ["bank_id", "file"])
    by_map = set(mapped["bank_id"]) - set(amounts.loc[others, "bank_id"])
    return by_map | set(units.loc[units["source"] != "bank", "bank_id"])


def _unit_or_currency(
    item: str,
    column: str,
    default: float | str,
    amounts: pd.DataFrame,
    inputs: InputsFrame,
    sent: pd.DataFrame,
) -> tuple[pd.Series, list[Finding]]:
    """Each amount's unit or currency: the supervisor's, else its file's, else its bank's.

    It is null where the one that applies is faulty.
    """
    of_bank = inputs[(inputs["item"] == item) & (inputs["status"] != "removed")]
    by_bank = of_bank.loc[of_bank["source"] == "bank", "bank_id"]
    of_file = sent[(sent["item"] == item) & sent["bank_id"].isin(by_bank)]
    files = amounts[["bank_id", "file"]].drop_duplicates()
    per_file = files.merge(of_file, how="left", on=["bank_id", "file"])
    banks = files.merge(of_bank, how="left", on="bank_id", suffixes=("", "_other"))
    in_file, has_any = per_file["status"].notna(), banks["status"].notna()
    usable = [rows[column].where(rows["status"] == "used") for rows in (per_file, banks)]
    per_file["applies"] = usable[0].where(in_file, usable[1].where(has_any, default))
    per_amount = amounts[["bank_id", "file"]].merge(per_file, how="left", on=["bank_id", "file"])
    borrowed = banks[~in_file & (banks["source"] == "bank")]
    findings = [
        finding(f"default_{item}", bank_id=bank, item=item, currency=default)
        for bank in banks.loc[~has_any, "bank_id"].unique()
    ]
    return per_amount["applies"].set_axis(amounts.index), [
        *findings,
        *_borrowing_findings(borrowed, amounts),
    ]


def _borrowing_findings(rows: pd.DataFrame, amounts: pd.DataFrame) -> Iterator[Finding]:
    """Findings on files whose unit or currency is taken from another file with amounts.

    A file of profile items speaks for the bank. One with amounts may speak only for itself.
    """
    sent = amounts[(amounts["source"] == "bank") & amounts["bank_id"].isin(rows["bank_id"])]
    with_amounts = set(zip(sent["bank_id"], sent["file"], strict=True))
    for row in rows.itertuples():
        if {(row.bank_id, row.file), (row.bank_id, row.file_other)} <= with_amounts:
            place = {"bank_id": row.bank_id, "file": row.file, "item": row.item}
            yield finding("from_other_file", other=row.file_other, **place)
