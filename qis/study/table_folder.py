"""A folder of tables that are known by their names, each in any format: prices.csv, and so on."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path, PurePosixPath

import pandas as pd

from qis.errors import QisError
from qis.intake.frames import (
    Source,
    doubtful_row_findings,
    fault_findings,
    in_one_currency,
    read_frame,
    source_of,
)
from qis.intake.names import Names
from qis.rules.findings import Finding, finding
from qis.rules.layouts import layouts
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap, maps_for
from qis.study.files import table_files
from qis.study.study import Study


class Folder:
    """A folder's tables, each read by its kind.

    A table may come in parts: prices_2020.csv and prices_2021.xlsx, or a folder prices/.
    """

    def __init__(
        self,
        name: str,
        files: Mapping[str, Path],
        conventions: Callable[[str], Conventions],
        banks: Collection[str] = (),
        currency: str | None = None,
        maps: Sequence[TableMap] = (),
    ) -> None:
        self._currency, self._maps = currency, maps
        self.name, self.files, self.conventions = name, files, conventions
        self._unread = dict.fromkeys(files)
        self._names = Names(banks)
        self._findings: list[Finding] = self._names.findings

    @classmethod
    def at(cls, path: Path, conventions: Conventions, maps: Sequence[TableMap] = ()) -> "Folder":
        """The tables at a path outside any study."""
        return cls(path.as_posix(), table_files(path), lambda _: conventions, maps=maps)

    @classmethod
    def of(cls, study: Study, name: str, day: str | None, banks: Collection[str]) -> "Folder":
        """The tables in a study's folder `name`, for one date if the folder has dates."""
        files, maps = study.tables_in(name, day), study.maps.of_tables
        return cls(name, files, study.conventions, banks, study.settings.currency, maps)

    def findings(self) -> list[Finding]:
        """The findings on all that was read so far, and on each file that nothing has read."""
        return [*self._findings, *(finding("table_not_read", file=name) for name in self._unread)]

    def named(self, kind: str) -> dict[str, Path]:
        """Find a table's files, by their maps or else their names, and mark them as read."""
        stem = layouts()[kind].file or kind
        pattern = re.compile(stem.replace("_", "[_ -]?") + r"(?![a-z])", re.IGNORECASE)
        parts = {n: PurePosixPath(n.removeprefix(self.name)).parts for n in self.files}
        mapped = {name: {m.table for m in maps_for(name, self._maps)} for name in self.files}
        found = {
            name: self.files[name]
            for name, path_parts in parts.items()
            if (kind in mapped[name] if mapped[name] else any(map(pattern.match, path_parts)))
        }
        self._unread = {name: None for name in self._unread if name not in found}
        return found

    def rows(self, kind: str, required: bool = True) -> pd.DataFrame:
        """The rows of that table, with `fault` for those that cannot be used."""
        layout = layouts()[kind]
        files = self.named(kind)
        if required and not files:
            needed = ", ".join(layout.required)
            raise QisError(
                f"{self.name} lacks {layout.file or kind}.csv, with the columns {needed}."
            )
        return self.rows_of(kind, files)

    def sources(self, files: Mapping[str, Path], kinds: Sequence[str]) -> list[Source]:
        """Open these files as tables of the given kinds, and mark them as read."""
        self._unread = {name: None for name in self._unread if name not in files}
        sources = [
            source_of(n, path, kinds, self.conventions(n), self._maps) for n, path in files.items()
        ]
        return in_one_currency(sources, self._currency)

    def rows_of(self, kind: str, files: Mapping[str, Path]) -> pd.DataFrame:
        """Read these files as a kind of table.

        If part of a file is lost, the other rows of the banks concerned are marked as faulty too,
        since they are no longer complete.
        """
        sources, layout = self.sources(files, [kind]), layouts()[kind]
        self._findings += [found for source in sources for found in source.all_findings]
        tables = [table for source in sources for table in source.result]
        rows = read_frame(tables, layout, self._names)
        losses = [loss for source in sources for loss in source.losses]
        for loss in losses if "bank_id" in layout.required else ():
            of_file = rows["file"] == loss.finding.file
            banks = loss.banks_concerned(rows.loc[of_file, "bank_id"].dropna().unique().tolist())
            sound = of_file & rows["bank_id"].isin(banks) & rows["fault"].isna()
            rows["fault"] = rows["fault"].mask(sound, "a part of the file could not be used")
        self._findings += doubtful_row_findings(rows, layout)
        return rows

    def unified(self, rows: pd.DataFrame, kind: str) -> pd.DataFrame:
        """Rows of that table from elsewhere, with their names spelt as in this folder."""
        return self._names.unified(rows, layouts()[kind])

    def checked(
        self,
        kind: str,
        faults: Callable[[pd.DataFrame], Mapping[str, pd.Series]],
        consequence: str,
        required: bool = False,
    ) -> pd.DataFrame:
        """Read a table, mark the rows that `faults` rejects, and make findings on all bad rows.

        `faults` gives a mask for each reason. `consequence` is the sentence that ends a finding.
        """
        rows = self.rows(kind, required)
        for reason, bad in faults(rows).items():
            rows["fault"] = rows["fault"].mask(bad & rows["fault"].isna(), reason)
        self._findings += fault_findings(rows, consequence)
        return rows

    def valid_rows(self, kind: str, required: bool = True) -> pd.DataFrame:
        """Read a table of observations. Bad rows are left out, with a finding."""
        rows = self.rows(kind, required)
        self._findings += fault_findings(rows, "They are left out.")
        return rows.loc[rows["fault"].isna(), list(layouts()[kind].columns)].reset_index(drop=True)

    def all_valid_rows(self, kind: str, required: bool = True) -> pd.DataFrame:
        """Read a table of the analyst's assumptions. A bad row would bear on all, so it raises."""
        rows = self.rows(kind, required)
        if bad := next(rows[rows["fault"].notna()].itertuples(), None):
            raise QisError(
                f"{bad.file}, row {bad.row}: {bad.fault}. Correct it, or remove the row."
            )
        return rows[list(layouts()[kind].columns)]
