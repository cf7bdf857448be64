"""From a decision on a finding to its row in the study's corrections."""

import getpass
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime

from qis.errors import QisError
from qis.intake.corrections import Correction, columns_taken
from qis.queries.triage import Proposal
from qis.rules.frames import InputsFrame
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
    lapses when the bank resubmits.
    """
    action, bank = stated.get("action", ""), str(finding["bank_id"])
    typed = {name: stated.get(name, "") for name in ("item", "value")}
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
