"""Maps outside a study: those that --map names, a draft of one, and what one reads."""

from collections.abc import Collection, Sequence
from functools import partial
from glob import escape
from pathlib import Path

import pandas as pd

from qis.errors import UsageError, did_you_mean
from qis.intake.draft import draft_map
from qis.intake.frames import fault_findings, read_frame
from qis.intake.maps import Maps, load_maps
from qis.intake.own_tables import File
from qis.intake.reading.contents import read_file, stop_on_problem
from qis.rules.findings import Finding
from qis.rules.settings import Conventions
from qis.rules.table_maps import SUBMISSIONS, TableMap, input_tables, maps_for
from qis.study.files import printable


def given_maps(
    paths: Sequence[Path],
    files: Collection[str],
    conventions: Conventions,
    study: Sequence[File] = (),
) -> Maps:
    """The maps to read with: those of the command line replace the study's maps of tables."""
    given = [File(printable(path.as_posix()), path.read_bytes()) for path in paths]
    kept = [file for file in study if not (given and file.name.lower().endswith(".toml"))]
    maps = load_maps([*kept, *given], conventions)
    if given:
        maps.of_tables = [
            _assign_to_files(table_map, files, maps.of_tables) for table_map in maps.of_tables
        ]
    else:
        maps.of_tables = [_by_name_alone(table_map, files) for table_map in maps.of_tables]
    return maps


def given_table_maps(
    kinds: Sequence[str], paths: Sequence[Path], files: Collection[str], conventions: Conventions
) -> list[TableMap]:
    """The command line's maps, which must all be of these kinds of table."""
    if not paths:  # which spares loading the shipped maps of submissions
        return []
    maps = given_maps(paths, files, conventions)
    if len(maps.of_tables) < len(paths):
        raise UsageError("This command takes maps of tables, which are TOML files.")
    misfit = next((m for m in maps.of_tables if m.table not in kinds), None)
    if misfit is not None:
        raise UsageError(
            f"{misfit.name} is a map of {misfit.table}. Set table to one of: {', '.join(kinds)}."
        )
    return maps.of_tables


def _by_name_alone(table_map: TableMap, files: Collection[str]) -> TableMap:
    """The map, with its patterns cut down to file names if they fit no file.

    A file that is checked need not be in its folder yet, if its name alone tells.
    """
    names = (pattern.rpartition("/")[2] for pattern in table_map.files)
    telling = tuple(name for name in names if not name.startswith("*"))
    return (
        table_map
        if any(map(table_map.covers, files))
        else table_map.model_copy(update={"files": telling})
    )


def _assign_to_files(
    table_map: TableMap, files: Collection[str], all_maps: Sequence[TableMap]
) -> TableMap:
    """Return the map with the files that it is to read.

    These are the files that its pattern fits; else those that are named for its table; else all
    that are for no other map or table.
    """
    table_map = _by_name_alone(table_map, files)
    if any(map(table_map.covers, files)):
        return table_map
    stems = {file: file.rpartition("/")[2].casefold() for file in files}
    free = [file for file in files if not maps_for(file, all_maps)]
    named = [file for file in free if stems[file].startswith(table_map.table)]
    tables = () if len(files) == 1 or table_map.table == SUBMISSIONS else tuple(input_tables())
    chosen = named or [file for file in free if not stems[file].startswith(tables)]
    return table_map.model_copy(
        update={"files": tuple(escape(file.lstrip("/")) for file in chosen)}
    )


def draft_map_of_file(
    path: Path, sheet: str | None, table: str | None, conventions: Conventions
) -> str:
    """Draft a map of a file's layout, as TOML text for the user to complete."""
    if table and table not in (kinds := [SUBMISSIONS, *input_tables()]):
        raise UsageError(f"There is no table '{table}'. {did_you_mean(table, kinds)}")
    name = printable(path.as_posix())
    with stop_on_problem(name):
        return read_file(
            name, path, conventions, partial(draft_map, sheet=sheet, table=table)
        ).result


def mapped_rows(
    file: str, path: Path, kind: str, maps: Sequence[TableMap], conventions: Conventions
) -> tuple[pd.DataFrame, list[Finding]]:
    """Read a file as one input table, through its maps if it has any, with the findings."""
    layout = input_tables()[kind]
    with stop_on_problem(file):
        read = read_file(file, path, conventions, lambda c: c.required_tables([layout], maps))
    rows = read_frame(read.result, layout)
    names = list(dict.fromkeys(name for table_map in maps for name in table_map.columns))
    return rows[["row", *(names or layout.columns)]], [
        *read.all_findings,
        *fault_findings(rows, "They are not used."),
    ]
