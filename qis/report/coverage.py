"""How much of the register the report's figures cover."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from qis.report.marks import HIDDEN, NO_DATA, count_banks, join_sentences
from qis.report.view import Block, Grid, View, label, number
from qis.rules.table_types import ALL_BANKS

Counts = Mapping[str, float]  # a row of `coverage` or of `coverage_by_country`


def describe_coverage(view: View) -> str:
    """A sentence on what the cumulative sample covers; empty for a run that does not record it."""
    if not (whole := _of_all_banks(view)):
        return ""
    covered = f"The sample covers {whole['n_banks']:,} of the {count_banks(whole['n_known'])}"
    if not whole["n_registered"]:
        return (
            f"{covered} that sent data, subsidiaries aside. The study has no register, so it is "
            "not known which banks are missing altogether."
        )
    unlisted = whole["n_known"] - whole["n_registered"]
    where = "that are in the register or sent data" if unlisted else "in the register"
    if math.isnan(whole["assets_pct"]):
        return f"{covered} {where}, subsidiaries aside."
    assets = "their total assets"
    if whole["n_with_assets"] < whole["n_known"]:
        assets = f"the total assets of the {whole['n_with_assets']:,} for which these are known"
    return f"{covered} {where}, subsidiaries aside, and {number(whole['assets_pct'])}% of {assets}."


def coverage_blocks(view: View) -> Iterator[Block]:
    """The coverage of each sample, for groups and for countries."""
    if not (whole := _of_all_banks(view)):
        return
    yield join_sentences(describe_coverage(view), _describe_assets(view, whole))
    note = "A bank without usable Tier 1 capital is in neither Group 1 nor Group 2."
    groups = view.rows("coverage", sample="cumulative").set_index("bank_group")["n_known"]
    is_split = groups["Group 1"] + groups["Group 2"] == groups[ALL_BANKS]
    yield _coverage_grid(view, "group", "coverage", "bank_group", "" if is_split else note)
    yield _coverage_grid(view, "country", "coverage_by_country", "country", "")


def of_countries(view: View) -> dict[str, Counts]:
    """The cumulative sample's coverage of each country."""
    if "coverage_by_country" not in view.frames:
        return {}
    rows = view.rows("coverage_by_country", sample="cumulative").to_dict("records")
    return {row["country"]: row for row in rows}


def describe_briefly(row: Counts) -> str:
    """A coverage as a chart's label gives it: "3 of 5 banks, 41% of assets"."""
    banks = f"{row['n_banks']:,} of {count_banks(row['n_known'])}"
    if row["n_with_assets"] < row["n_known"] or math.isnan(row["assets_pct"]):
        return banks  # a share of some banks' assets would pass for the country's
    return f"{banks}, {row['assets_pct']:.0f}% of assets"


def describe_country_coverage(view: View) -> str:
    """The note under figures by country: what the counts are of, and which countries lack."""
    if not (countries := of_countries(view)):
        return ""
    has_register = any(row["n_registered"] for row in countries.values())
    known = "are in the register or sent data" if has_register else "sent data"
    absent = [code for code, row in countries.items() if not row["n_banks"]]
    return join_sentences(
        f"The banks covered are counted against those that {known}, subsidiaries aside. A figure "
        "says nothing of the others, which may include the country's largest.",
        f"No bank is covered in: {', '.join(absent)}." if absent else "",
    )


def add_country_coverage(view: View, grid: Grid) -> Grid:
    """A table of countries, with columns on their coverage at its right."""
    if not (countries := of_countries(view)):
        return grid
    cells = {label("country", code): _cells(view, row) for code, row in countries.items()}
    headings = ["Banks covered"]
    if any(not math.isnan(row["assets_pct"]) for row in countries.values()):
        headings.append("Assets covered, %")
    rows = [[*row, *cells[row[0]][: len(headings)]] for row in grid.rows]
    note = join_sentences(grid.note, describe_country_coverage(view))
    return replace(grid, headings=[*grid.headings, *headings], rows=rows, note=note)


def _of_all_banks(view: View) -> Counts | None:
    if "coverage" not in view.frames:
        return None
    (row,) = view.rows("coverage", bank_group=ALL_BANKS, sample="cumulative").to_dict("records")
    counts: Counts = row
    return counts if counts["n_known"] else None


def _describe_assets(view: View, whole: Counts) -> str:
    """Why there is no share of assets, if there is none."""
    if not whole["n_with_assets"]:
        hint = "" if view.released else " A column total_assets in the register would give it."
        return f"Total assets are known for no bank, and so neither is the share covered.{hint}"
    if view.controlled:
        return "The share of assets is not published, as it could reveal a single bank's."
    return ""


def _cells(view: View, row: Counts) -> list[str]:
    """A coverage as two cells: in banks and in assets."""
    share = number(row["assets_pct"])
    if math.isnan(row["assets_pct"]):
        share = HIDDEN if view.controlled and row["n_with_assets"] else NO_DATA
    elif row["n_with_assets"] < row["n_known"]:
        share += f" (known for {row['n_with_assets']:,})"
    return [f"{row['n_banks']:,} of {row['n_known']:,}", share]


def _coverage_grid(view: View, kind: str, table: str, key: str, note: str) -> Grid | None:
    """A row for each group or country, and a column for each sample that has banks."""
    if table not in view.frames:
        return None
    known = view.frames[table].query("n_known > 0")
    samples = known.loc[known["n_banks"] > 0, "sample"].unique()
    has_shares = known["assets_pct"].notna().any()
    rows = []
    for code, of_code in known[known["sample"].isin(samples)].groupby(key, sort=False):
        cells = [label(key, code), f"{of_code['n_known'].iloc[0]:,}"]
        cells += [f"{of_code['n_with_assets'].iloc[0]:,}"] if has_shares else []
        for count, share in zip(of_code["n_banks"], of_code["assets_pct"], strict=True):
            cells.append(f"{count:,}" if math.isnan(share) else f"{count:,} ({share:.0f}%)")
        rows.append(cells)
    headings = ["", "Banks known", *(["With assets known"] if has_shares else [])]
    headings += [label("sample", code) for code in samples]
    unit = "Number of banks, without subsidiaries"
    unit += "; in brackets, their share in the total assets that are known" if has_shares else ""
    return Grid(f"What each sample covers, by {kind}", unit, table, headings, rows, note)
