"""The templates of a study's next round: one for all banks, or one for each."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qis.errors import QisError, UsageError
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.intake.periods import periods
from qis.report.feedback import file_names
from qis.report.live_checks import Context
from qis.report.template import Last, blank_template
from qis.rules.scenario import load_scenario
from qis.rules.topics import DeclaredJurisdiction
from qis.stages.ingest import ingest
from qis.stages.run import for_running
from qis.store.permissions import private_files
from qis.study.location import Location
from qis.study.study import Study

_IDENTITY = ("name", "country")
_NOT_FIGURES = ("version", "unit", "currency")


class _LastSubmission(NamedTuple):
    shown: Last = Last()
    sound: dict[str, float] = {}


def write_templates(target: Path, location: Location | None, for_each_bank: bool) -> int:
    """Write the templates, and return how many there are.

    None is written if one would replace another file.
    """
    if location is None:
        files = {target: blank_template(Context(load_scenario("basel3")))}
    else:
        with for_running(location) as study:
            if for_each_bank:
                files = {target / name: data for name, data in _bank_templates(study)}
            else:
                files = {target: blank_template(_context(study), _jurisdictions(study))}
    if for_each_bank and target.is_file():
        raise UsageError(f"{target} is a file. With --banks, name a folder.")
    for path, data in files.items():
        if path.exists() and path.read_bytes() != data:
            raise QisError(
                f"{path} exists, and may have been filled in. Remove it, or choose another name."
            )
    with private_files() if for_each_bank else nullcontext():
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    return len(files)


def _bank_templates(study: Study) -> Iterator[tuple[str, bytes]]:
    """The file name and the template of each bank of the register."""
    register = study.supervision.register
    if not register.banks:
        raise QisError(f"{study.folder} has no register.csv, which lists the banks by bank_id.")
    context, national, sent = _context(study), _jurisdictions(study), _last_sent(study)
    known = register.rows[register.rows["item"].isin(_IDENTITY)]
    step = Step("Writing templates", len(register.banks))
    for bank, file in file_names(sorted(register.banks)).items():
        registered, (last, sound) = (
            known[known["bank_id"] == bank],
            sent.get(bank, _LastSubmission()),
        )
        identity = {item: last.values.get(item) for item in _IDENTITY}
        identity |= dict(zip(registered["item"], registered["text"], strict=True)) | {
            "bank_id": bank
        }
        yield file, blank_template(context._replace(last=sound), national, identity, last)
        step.advance()


def _context(study: Study) -> Context:
    """What a template's checks need: the first scenario, the currency and the latest rates."""
    days = study.supervision.rates
    rates = study.supervision.rates_on(max(days)) if days else {}
    return Context(study.scenarios()[0], study.settings.currency, rates)


def _jurisdictions(study: Study) -> list[DeclaredJurisdiction]:
    """The jurisdictions of the study's scenarios, each once."""
    selected = (j for scenario in study.scenarios() for j in scenario.selected_jurisdictions())
    return list({jurisdiction.law: jurisdiction for jurisdiction in selected}.values())


def _last_sent(study: Study) -> dict[str, _LastSubmission]:
    """What each bank itself sent last. A file that may be another bank's is left out."""
    ingest(study, LocalWorkers())
    facts, read = (
        study.store.read(kind, study.store.inbox()) for kind in ("facts", "file_findings")
    )
    latest: dict[str, tuple[str, pd.DataFrame]] = {}
    for period in periods(facts, read, study.supervision, until="9999"):
        in_doubt = period.findings.query("rule == 'another_bank'")["bank_id"]
        sent = period.inputs.query("source == 'bank' and status != 'removed'")
        sent = sent[~sent["bank_id"].isin(in_doubt)]
        latest |= {str(bank): (period.day, rows) for bank, rows in sent.groupby("bank_id")}
    return {bank: _in_usual_unit(day, rows) for bank, (day, rows) in latest.items()}


def _in_usual_unit(day: str, rows: pd.DataFrame) -> _LastSubmission:
    """A bank's submission, with all amounts in the unit and currency that most of them had."""
    values = rows["text"].astype(object).fillna(rows["stated"]).set_axis(rows["item"])
    values = values.drop(list(_NOT_FIGURES), errors="ignore")
    if len(amounts := rows.dropna(subset=["unit", "currency"]).set_index("item")):
        unit, currency = (amounts[column].mode()[0] for column in ("unit", "currency"))
        rescaled = amounts["stated"] * (amounts["unit"] / unit)
        values[amounts.index] = rescaled.where(amounts["currency"] == currency)
        values["unit"], values["currency"] = unit, currency
    sound = rows[rows["status"] == "used"].set_index("item")["value"].dropna()
    return _LastSubmission(Last(day, values.dropna().to_dict()), sound.to_dict())
