"""Who made a decision and who approved it, and whether that approval counts."""

import hashlib
import json
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

# Stored approvals rest on this list, so it must never change.
_APPROVED_COLUMNS = ("bank_id", "reference_date", "action", "item", "value", "rule", "file")


class Approval(Enum):
    """Whether a decision is approved, or else why not."""

    GIVEN = "approved"
    AWAITED = "nobody has approved it"
    NO_AUTHOR = "it does not say who decided it"
    BY_AUTHOR = "only its author has approved it"
    OUTDATED = "it was changed after its approval"


class Signatures(NamedTuple):
    """The columns of the corrections file that the workbench fills in."""

    decided_by: str | None = None
    decided_at: str | None = None
    approved_by: str | None = None
    approved_at: str | None = None
    approved_as: str | None = None  # the seal. An approval that is typed by hand has none.

    @property
    def decided(self) -> str:
        """Who made the decision and when; empty for a row that was typed without either."""
        return ", ".join(filter(None, (self.decided_by, self.decided_at)))

    def approval_of(self, decision: Mapping[str, object]) -> Approval:
        if not self.decided_by:
            return Approval.NO_AUTHOR
        if not self.approved_by:
            return Approval.AWAITED
        if is_same_person(self.approved_by, self.decided_by):
            return Approval.BY_AUTHOR
        is_intact = self.approved_as in (None, self.seal_on(decision))
        return Approval.GIVEN if is_intact else Approval.OUTDATED

    def seal_on(self, decision: Mapping[str, object]) -> str:
        """A digest of a decision and its author. Its prefix keeps Excel from seeing a number."""
        text = json.dumps([substance(decision), _login(self.decided_by or ""), self.decided_at])
        return f"s-{hashlib.sha256(text.encode()).hexdigest()[:12]}"

    def record_for(self, decision: Mapping[str, object]) -> dict[str, str | None]:
        """The signatures for a manifest, which names an approver only if the approval counts."""
        counts = self.approval_of(decision) is Approval.GIVEN
        return {
            "decided_by": self.decided_by,
            "decided_at": self.decided_at,
            "approved_by": self.approved_by if counts else None,
            "approved_at": self.approved_at if counts else None,
        }


UNSIGNED = Signatures()


def substance(decision: Mapping[str, object]) -> str:
    """What a row of the corrections decides, and why, as a text to compare.

    Of the reason only ASCII counts, since its other letters may rest on a guess at the encoding.
    """
    reason = str(decision.get("reason")).encode("ascii", "ignore").decode()
    return json.dumps([*map(decision.get, _APPROVED_COLUMNS), reason])


def is_same_person(one: str, other: str) -> bool:
    return _login(one) == _login(other)


def _login(name: str) -> str:
    """A login without its case and domain: BANK\\Anna and anna@bank.example are both anna."""
    return name.rpartition("\\")[2].partition("@")[0].strip().casefold()
