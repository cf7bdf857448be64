"""A synthetic book of exposures, with every class and all three approaches."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qis.demo.banks import DATES, Bank, submission

# Per class: its share of the rows, and the usual amount.
_MIX = {
    "residential_mortgage": (0.36, 2.2e5),
    "retail": (0.22, 1.5e4),
    "retail_revolving": (0.12, 3e3),
    "corporate": (0.17, 9e5),
    "commercial_mortgage": (0.06, 9e5),
    "bank": (0.015, 2e6),
    "sovereign": (0.005, 1e7),
    "public_sector": (0.01, 2e6),
    "development_bank": (0.002, 2e6),
    "covered_bond": (0.005, 2e6),
    "specialised_lending": (0.008, 3e6),
    "land_development": (0.005, 1e6),
    "equity": (0.005, 3e5),
    "subordinated": (0.003, 5e5),
    "other": (0.012, 2e5),
}
_RWA_PER_ROW = {"sa": 3.2e5, "irb": 1.6e5}  # about, under basel2
_RATINGS = ["AAA", "AA-", "A+", "A-", "BBB+", "BBB-", "BB", "B+", "CCC"]


def book(bank_id: str, size: int, seed: int, irb_share: float = 0.5) -> pa.Table:
    """Draw a table of `size` exposures, of which about `irb_share` are under IRB."""
    random = np.random.default_rng(seed)
    shares, usual = (np.array(column) for column in zip(*_MIX.values(), strict=True))
    code = random.choice(len(_MIX), size, p=shares / shares.sum())

    def in_class(*classes: str) -> np.ndarray:
        return np.isin(code, [list(_MIX).index(name) for name in classes])

    def with_chance(share: float) -> np.ndarray:
        return random.random(size) < share

    def labels(names: list[str], where: np.ndarray, picked: np.ndarray | None = None) -> pa.Array:
        index = random.integers(len(names), size=size) if picked is None else picked
        return pa.array(names).take(pa.array(index.astype(np.int32), mask=~where))

    def numbers(values: np.ndarray, where: np.ndarray, decimals: int) -> pa.Array:
        return pa.array(values.round(decimals), mask=~where)

    every, drawn = np.ones(size, np.bool_), usual[code] * random.lognormal(-0.3, 0.8, size)
    mortgage, firm = (
        in_class("residential_mortgage", "commercial_mortgage"),
        in_class("corporate", "commercial_mortgage"),
    )
    retail, bank = (
        in_class("residential_mortgage", "retail", "retail_revolving"),
        in_class("bank", "covered_bond"),
    )
    public = in_class("sovereign", "public_sector", "development_bank")
    irb, undrawn, defaulted = (
        with_chance(irb_share) & ~in_class("other", "equity"),
        with_chance(0.25) & ~mortgage,
        with_chance(0.012) & ~public,
    )
    revenue = random.lognormal(17, 1.8, size)
    return pa.table(
        {
            "bank_id": pa.repeat(bank_id, size),
            "exposure_id": pa.array(np.char.add(f"S{seed}-", np.arange(size).astype(str))),
            "exposure_class": labels(list(_MIX), every, code),
            "drawn": drawn.round(2),
            "approach": labels(
                ["sa", "firb", "airb"],
                every,
                np.where(irb, np.where(retail | with_chance(0.6), 2, 1), 0),
            ),
            "undrawn": numbers(drawn * random.random(size), undrawn, 2),
            "commitment": labels(["cancellable", "short", "long", "trade", "performance"], undrawn),
            "rating": labels(
                _RATINGS,
                public | (bank & with_chance(0.8)) | (firm & with_chance(0.1)),
                random.binomial(8, np.where(public, 0.12, 0.38)),
            ),
            "scra_grade": labels(["A", "B", "C"], bank, random.binomial(2, 0.1, size)),
            "counterparty": labels(
                ["individual", "sme", "corporate"],
                retail | firm,
                np.where(firm, np.where(revenue > 5e7, 2, 1), 0),
            ),
            "property_value": numbers(drawn / random.uniform(0.25, 1.02, size), mortgage, 0),
            "income_producing": mortgage & with_chance(0.12),
            "debt_service_ratio": numbers(random.uniform(0.1, 0.5, size), mortgage, 3),
            "revenue": numbers(revenue, firm, 0),
            "pd": numbers(
                np.minimum(0.4, random.lognormal(np.where(public | bank, -7.5, -5.6), 1.1)), irb, 6
            ),
            "lgd": numbers(np.where(mortgage, 0.14, 0.36) * random.uniform(0.6, 1.5, size), irb, 3),
            "maturity": numbers(random.uniform(0.5, 7, size), irb & ~retail, 2),
            "defaulted": defaulted,
            "provisions": numbers(drawn * random.uniform(0.05, 0.45, size), defaulted, 2),
        }
    )


def book_files(reports: Bank, silent: Bank) -> dict[str, bytes]:
    """Books for two small banks: `reports` also sends its credit RWA, and `silent` does not."""
    files = {}
    for bank in (reports, silent):
        sent = submission(bank, len(DATES) - 1)
        sa, irb = (sent.get(f"rwa.credit_{a}.current", 0) * sent["unit"] for a in ("sa", "irb"))
        rows = [sa / _RWA_PER_ROW["sa"], irb / _RWA_PER_ROW["irb"]]
        table = book(bank.bank_id, round(sum(rows)), bank.number, rows[1] / sum(rows))
        pds = table["pd"].to_numpy().copy()
        pds[np.flatnonzero(pds > 0)[:3]] = 1.5  # per cent for a fraction
        table = table.set_column(
            table.column_names.index("pd"), "pd", pa.array(pds, mask=pds != pds)
        )
        pq.write_table(table, saved := io.BytesIO())
        files[f"exposures/{DATES[-1]}/{bank.bank_id}_synthetic.parquet"] = saved.getvalue()
    return files
