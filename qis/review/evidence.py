"""What is shown beside a finding: the bank's files, its figures and the cells around one."""

import pandas as pd

from qis.intake.reading.cells import Problem, address, as_text, column_position, row_of
from qis.intake.reading.contents import Contents, read_file
from qis.queries.triage import TIER1
from qis.review.html import Record, records
from qis.review.round import Round
from qis.rules.items import items

_AROUND, _COLUMNS, _FIGURES = 3, 8, 14
_ALWAYS = ("unit", "currency", TIER1)


def files_of(state: Round, bank: str) -> list[Record]:
    facts = state.trial.series.facts
    of_bank = facts[facts["bank_id"] == bank]
    files = of_bank.groupby(["reference_date", "file"]).size().rename("figures").reset_index()
    versions = of_bank[of_bank["item"] == "version"].groupby("file")["value"].last()
    used = state.outcome.inputs.loc[state.outcome.inputs["bank_id"] == bank, "file"]
    return records(
        files.assign(version=files["file"].map(versions), counts=files["file"].isin(used))
    )


def compared_figures(state: Round, bank: str, names: list[str]) -> list[Record]:
    """A bank's items as sent, now and last time, and as used, beside its peers' quartiles.

    Amounts meet their peers as multiples of Tier 1.
    """
    inputs, facts = state.outcome.inputs, state.trial.series.facts
    of_bank = inputs[inputs["bank_id"] == bank].set_index("item")
    shown = [name for name in dict.fromkeys([*_ALWAYS, *names]) if name in of_bank.index][:_FIGURES]
    if not shown:  # the finding names no bank, or one of which nothing could be used
        return []
    earlier = facts[(facts["bank_id"] == bank) & (facts["reference_date"] < state.day)]
    last = earlier[earlier["reference_date"] == earlier["reference_date"].max()]
    last = last.drop_duplicates("item", keep="last").set_index("item")
    tier1 = inputs[inputs["item"] == TIER1].set_index("bank_id")["value"]
    rows = inputs[inputs["item"].isin(shown)]
    is_relative = rows["item"].isin(
        [n for n in shown if items()[n].type == "amount" and n != TIER1]
    )
    rows = rows.assign(
        size=rows["value"].mask(is_relative, rows["value"] / rows["bank_id"].map(tier1))
    )
    peers = rows[(rows["status"] == "used") & (rows["bank_id"] != bank)].groupby("item")["size"]
    table = of_bank.loc[shown].assign(
        label=[items()[name].label for name in shown],
        sent=of_bank["text"].astype(object).fillna(of_bank["stated"]).reindex(shown),
        last=last["text"].astype(object).fillna(last["value"]).reindex(shown),
        size=rows[rows["bank_id"] == bank].set_index("item")["size"].reindex(shown),
        **{f"q{n}": peers.quantile(n / 4).reindex(shown) for n in (1, 2, 3)},
    )
    return records(table.reset_index())


def cells_around(state: Round, found: Record) -> pd.DataFrame | None:
    """The cells around a finding's.

    None where the finding has no cell, or its file is no longer as it was read.
    """
    file, cell = str(found["file"]), str(found["cell"] or "").partition(" ")[0]
    letters = cell.rstrip("0123456789")
    if not (letters.isalpha() and letters.isupper() and cell != letters):
        return None
    if file in state.changed_files or not (path := state.study.path_of(file)).is_file():
        return None
    row, column = row_of(cell), column_position(letters)
    numbers = range(max(1, row - _AROUND), row + _AROUND + 1)
    positions = range(start := max(0, column + 3 - _COLUMNS), start + _COLUMNS)

    def cells(contents: Contents) -> list[list[str]]:
        sheets = [sheet for sheet in contents.sheets if sheet.place == found["sheet"]][:1]
        contents.require_loadable(sheets)
        return [[as_text(s.at(n, p))[:80] for p in positions] for s in sheets for n in numbers]

    try:
        texts = read_file(file, path.read_bytes(), state.study.conventions(file), cells).result
    except (Problem, OSError):
        return None
    headings = [address(1, position)[:-1] for position in positions]
    table = pd.DataFrame(texts, numbers if texts else [], headings)
    return table.loc[:, (table != "").any() | (table.columns == letters)] if texts else None
