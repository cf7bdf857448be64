"""The records that tie a decision to the content that it was made for."""

from pydantic import BaseModel, ConfigDict


class Tie(BaseModel):
    """Content for which a decision holds, as the store keeps it."""

    model_config = ConfigDict(frozen=True)

    decision: str  # the key of the correction
    reference_date: str
    files: list[str]  # the bank's files that the correction named
    source: str  # a digest of all that the figures were made from
    figures: dict[str, str]  # by item


class Lapse(BaseModel):
    """A decision whose content has changed, as a run's manifest records it."""

    model_config = ConfigDict(frozen=True)

    decision: str
    bank_id: str
    reference_date: str
    file: str | None  # as the correction names it
    why: str
