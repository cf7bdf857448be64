"""Who made a decision, and who approved it."""

from typing import NamedTuple


class Signatures(NamedTuple):
    """The columns of the corrections file that the workbench fills in."""

    decided_by: str | None = None
    decided_at: str | None = None
    approved_by: str | None = None
    approved_at: str | None = None
    approved_as: str | None = None  # the digest of the decision as its approver saw it

    @property
    def decided(self) -> str:
        """By whom and when, in words. It is empty for a row that was typed without either."""
        return ", ".join(filter(None, (self.decided_by, self.decided_at)))


UNSIGNED = Signatures()
