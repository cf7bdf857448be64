"""A final release, as the store's ledger keeps it and as later releases are audited with it."""

import re
from typing import NamedTuple

import pandas as pd
from pydantic import BaseModel

from qis.rules.definitions import Definitions
from qis.rules.manifest import ReleaseManifest

_NAME = re.compile(r"\d{4}(-[\w.]+)?", re.ASCII)
_RECORDED = re.compile(r"\d{4}-[0-9a-f]{12}")


class FinalRelease(NamedTuple):
    """What a final release has told its readers, and the confidential figures behind that."""

    banks: pd.DataFrame  # the run's banks_trend
    sums: pd.DataFrame  # formula, bank_group, rows (of banks), and the room down and up
    definitions: Definitions


class Receipt(BaseModel, frozen=True, defer_build=True):
    """Evidence that a final release went out, with as much as is known of it.

    Its name is its record's: a number and a digest. Where only an earlier qis's manifest tells of
    the release, the run stands in for the digest, or there is a bare number.
    """

    name: str
    reference_date: str = ""
    scenario: str = ""
    run: str = ""
    public: bool = False
    shown: int = 0  # figures, which tell two releases of one run apart

    @classmethod
    def of(cls, name: str, release: ReleaseManifest) -> "Receipt":
        control = release.disclosure
        return cls(
            name=name,
            reference_date=release.reference_date,
            scenario=release.scenario.name,
            run=release.run,
            public=control.public,
            shown=control.figures - control.primary - control.secondary,
        )

    @staticmethod
    def is_name(text: str) -> bool:
        return bool(_NAME.fullmatch(text))

    @property
    def number(self) -> int:
        return int(self.name[:4])

    @property
    def is_bare(self) -> bool:
        """Whether only the release's number is known."""
        return self.name.isdigit()

    @property
    def names_record(self) -> bool:
        return bool(_RECORDED.fullmatch(self.name))

    def is_same_release(self, recorded: "Receipt") -> bool:
        """Whether this receipt, which names no record, is for the same release as one that does."""
        if self.run and recorded.run:
            return self.run == recorded.run and (self.public or self.shown == recorded.shown)
        return self.number == recorded.number

    def describe(self) -> str:
        known = f" ({self.reference_date}, scenario {self.scenario})" if self.run else ""
        return f"The final release {self.name}{known}"
