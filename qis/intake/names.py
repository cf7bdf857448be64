"""Names across the tables of one folder: letter case and spaces make no other asset or bank."""

from collections import defaultdict
from collections.abc import Collection

import pandas as pd

from qis.rules.findings import Finding, finding
from qis.rules.layouts import Layout


class Names:
    """Gives each name one spelling: that of the study's `banks`, or the first read."""

    def __init__(self, banks: Collection[str] = ()) -> None:
        self._known: dict[str, dict[str, str]] = defaultdict(dict)
        self._known["bank_id"] = {_folded(bank): bank for bank in sorted(banks, reverse=True)}
        self._banks = set(banks)
        self.findings: list[Finding] = []

    def unified(self, frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
        """The frame with each name in its one spelling. Each changed column adds a finding."""
        for column, field in layout.columns.items():
            is_name = field.type == "text" and column in frame
            if is_name and (changed := self._respellings(frame[column], field.names)):
                text, meant = next(iter(changed.items()))
                file = frame.loc[frame[column] == text, "file"].iloc[0]
                fields = {"count": len(changed), "column": column, "text": text, "meant": meant}
                self.findings.append(finding("names_unified", file=file, **fields))
                frame = frame.assign(**{column: frame[column].replace(changed)})
        return frame

    def _respellings(self, cells: pd.Series, kind: str | None) -> dict[str, str]:
        """For each name in a column that is known under another spelling, that spelling."""
        known = self._known[kind or str(cells.name)]
        exact = self._banks if cells.name == "bank_id" else ()
        names = (name for name in cells.dropna().unique() if name not in exact)
        first = {name: known.setdefault(_folded(name), name) for name in names}
        return {name: meant for name, meant in first.items() if name != meant}


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())
