"""From a decision on a finding to its row in the study's corrections."""

import getpass
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime

from qis.errors import QisError
from qis.intake.corrections import Correction, columns_taken
from qis.queries.triage import Proposal
from qis.queries.trial import Outcome, Trial
from qis.rules.frames import InputsFrame
from qis.rules.items import items_matching
from qis.store.ties import record_ties
from qis.study.corrections_file import Decision


def decision_row(
    stated: Mapping[str, str],
    finding: Mapping[Hashable, object],
    day: str,
    inputs: InputsFrame,
    proposals: Mapping[str, Proposal],
) -> Decision:
    """The row of corrections for the action and reason that the analyst `stated`.

    The finding fills in what was left blank. A change of figures names the bank's file, so that it
    lapses when the figures in that file change.
    """
    action, bank = stated.get("action", ""), str(finding["bank_id"])
    typed = {name: stated.get(name, "") for name in ("item", "value", "rule")}
    row = {name: typed.get(name) or finding.get(name) for name in columns_taken(action)}
    if action == "unit" and not row["value"]:
        if bank not in proposals:
            raise QisError(f"No unit is proposed for {bank}. Give one, or leave the bank out.")
        row["value"] = f"{proposals[bank].unit:.0f}"
    if action == "pin":
        row["file"] = stated.get("file") or finding.get("file")
    elif action in ("unit", "set", "remove"):
        read = inputs.loc[inputs["bank_id"] == bank, "file"]
        sent = read[read.str.startswith("inbox/", na=False)].value_counts().index
        row["file"] = finding["file"] if finding.get("file") in sent else next(iter(sent), None)
    row |= {"bank_id": bank, "reference_date": day, "action": action}
    return {name: str(text or "") for name, text in row.items()} | {"reason": stated["reason"]}


def try_decisions(
    trial: Trial, before: Outcome, corrections: Sequence[Correction], new: Sequence[Correction]
) -> Outcome:
    """The outcome under the corrections. Raises unless the `new` ones do what they say."""
    after = trial.changed(before, {correction.bank_id for correction in new}, corrections)
    was, now = (o.findings.query("rule == 'correction_refused'") for o in (before, after))
    refused = now.loc[~now["cell"].isin(was["cell"]), "message"].tolist()
    refused += [why for correction in new if (why := _unclear_unit(correction, after.inputs))]
    if refused:
        raise QisError(f"This cannot be saved. {refused[0]}")
    return after


def tie_decisions(trial: Trial, after: Outcome, new: Sequence[Correction]) -> None:
    """Tie new decisions to the content that the analyst saw, which the next run may not find."""
    keys = {correction.key for correction in new}
    record_ties(trial.study.store, [tie for tie in after.ties if tie.decision in keys])


def stated_in(inputs: InputsFrame, bank: str, item: object = None) -> str:
    """The currency and unit in which a bank states that amount, or else its amounts, in words."""
    amounts = inputs[inputs["bank_id"] == bank].dropna(subset=["currency", "unit"])
    rows = amounts[amounts["item"] == item] if (amounts["item"] == item).any() else amounts
    measures = sorted(set(zip(rows["currency"], rows["unit"], strict=True)))
    return " or ".join(
        currency if unit == 1 else f"{currency}, in units of {unit:,.0f}"
        for currency, unit in measures
    )


def _unclear_unit(correction: Correction, inputs: InputsFrame) -> str | None:
    """An objection to an amount typed with a currency, as if in whole units, where it is not."""
    value, bank, item = correction.value, correction.bank_id, correction.item
    if not (value and value.currency and item in items_matching("amounts")):
        return None
    if (measure := stated_in(inputs, bank, item)) in ("", value.currency):
        return None
    return f"{bank} files in {measure}. Give the amount so, without a currency."


def against_proposals(
    decisions: Sequence[Correction], proposals: Mapping[str, Proposal]
) -> dict[str, Proposal]:
    """The proposals that these decisions overrule, by giving the bank another unit."""
    units = {c.bank_id: c.value.number for c in decisions if c.action == "unit" and c.value}
    return {b: proposals[b] for b in units if b in proposals and proposals[b].unit != units[b]}


def signature() -> Decision:
    """The columns that say who decides, and when."""
    try:
        user = getpass.getuser()
    except (OSError, KeyError):
        user = "unknown"
    return {"decided_by": user, "decided_at": f"{datetime.now().astimezone():%F %T %z}"}
