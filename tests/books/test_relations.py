"""Rows that bear on each other, wherever they lie in a book."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import command, records_csv, write_files

from qis.books import exchange, identifiers
from qis.execution.local import LocalWorkers
from qis.rules.settings import Conventions
from qis.standalone.weigh import weigh_files


def loan(name, drawn=100, bank="A", **more):
    return {"bank_id": bank, "exposure_id": name, "exposure_class": "retail", "drawn": drawn} | more


def weights(folder, *files):
    write_files(folder / "book", {f"{n}.csv": records_csv(rows) for n, rows in enumerate(files)})
    weigh_files(folder / "book", "basel3", folder / "w.parquet", {}, [], Conventions(), None)
    return pd.read_parquet(folder / "w.parquet")


@pytest.mark.parametrize("rows_per_piece", [60, 10**6])
@pytest.mark.parametrize("all_hashes_collide", [False, True])
def test_duplicates_and_obligors_across_files(
    tmp_path, monkeypatch, rows_per_piece, all_hashes_collide
):
    """X owes 1.2 million in all, above CRE20.65's million, so its loans weigh 100% and not 75%."""
    monkeypatch.setattr(exchange, "ROWS_PER_PIECE", rows_per_piece)
    if all_hashes_collide:
        monkeypatch.setattr(identifiers, "text_keys", lambda names, _: np.ones(len(names), "u8"))
    many = [loan(f"m{n}", 900_000, obligor_id=f"o{n}") for n in range(900)]
    first = [loan("x1", 600_000, obligor_id="X"), loan("twice"), *many[:400]]
    second = [loan("x2", 600_000, obligor_id="X"), loan("twice"), *many[400:]]
    other = [loan("twice", bank="B", exposure_class="corporate")]
    found = weights(tmp_path, first, second, other).set_index(["bank_id", "exposure_id"])
    weight = found["risk_weight"].sort_index()
    assert weight["A"][["x1", "x2"]].tolist() == [1, 1] and weight["A"]["twice"].isna().all()
    assert weight["B"]["twice"] == 1 and (weight == 0.75).sum() == 900


def test_banks_in_files_of_their_own_need_no_shuffle(tmp_path, monkeypatch):
    monkeypatch.setattr(exchange, "ROWS_PER_PIECE", 1)
    monkeypatch.setattr(LocalWorkers, "shuffle", lambda *_: pytest.fail("shuffled"))
    found = weights(tmp_path, [loan("1")] * 20, [loan("1", bank="B")])
    assert found["rwa"].isna().tolist() == [True] * 20 + [False]


def test_parts_replace_earlier_parts_and_nothing_else(tmp_path):
    write_files(tmp_path / "book", {f"{n}.csv": records_csv([loan(n)]) for n in "ab"})
    arguments = [
        "weigh",
        tmp_path / "book",
        "--rules",
        "basel3",
        "--parts",
        "--out",
        tmp_path / "w",
    ]
    write_files(tmp_path, {"w/part-00007.parquet": "stale"})
    command(*arguments)
    assert pd.read_parquet(tmp_path / "w")["exposure_id"].tolist() == ["a", "b"]
    write_files(tmp_path, {"w/thesis.docx": "mine"})
    assert "holds thesis.docx" in command(*arguments, status=2)


@pytest.mark.parametrize("keys", [[7] * 6, [1, 2, 1, 1, 2, 1], [2**63, 0, 2**63, 5, 0, 5]])
def test_identifiers_decide_whatever_their_keys(keys):
    rows = {"bank": [0, 0, 0, 1, 0, 1], "name": list("abaaba"), "key": pa.array(keys, pa.uint64())}
    assert exchange.number_identifiers(pa.table(rows)).tolist() == [0, 1, 0, 2, 1, 2]


@pytest.mark.parametrize(
    ("heading", "bank", "warned"), [("value", "A", 1), ("value (k)", "A", 0), ("value", "B", 0)]
)
def test_a_table_without_a_unit_beside_one_in_thousands(tmp_path, heading, bank, warned):
    files = {
        "a.csv": "bank_id,exposure_id,exposure_class,drawn (k)\nA,1,corporate,560",
        "b.csv": records_csv([loan("1", bank="B")]),
        "collateral.csv": f"bank_id,exposure_id,collateral_id,collateral_type,{heading}\n{bank},1,c,cash,7",
    }
    book = write_files(tmp_path / "book", files)
    frames = weigh_files(book, "basel3", tmp_path / "w.parquet", {}, [], Conventions(), None)
    found = frames["findings"].query("rule == 'unit_unstated'")
    assert found["file"].str.endswith("collateral.csv").tolist() == [True] * warned
    assert found["message"].str.contains("a.csv is in units of 1,000").all()
