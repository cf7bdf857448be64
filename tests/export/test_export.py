"""`qis export`: tables stacked over dates and scenarios, as R, Power BI and Excel get them."""

import csv
import shutil
import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import DAY, MILLION, bank, command, item_table, write_files

import qis
from qis.errors import QisError, UsageError
from qis.export.csv_file import write_csv
from qis.export.folder import export_tables
from qis.standalone.outputs import write_tables
from qis.store.parquet import streamed
from qis.study.study import Study

EARLIER = "2020-12-31"
FIGURE = '[figures.mine]\ntype = "{}"\nformula = "{}"\n'


def stored_study(name, folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "interface" / name) as archive:
        archive.extractall(folder)
    return folder


def export(study, out, file_format="parquet", released=False):
    return export_tables(Study.at(study), out, file_format, released)


@pytest.fixture
def stored(tmp_path):
    """A study with one run and its release, of the scenario `ours`."""
    return stored_study("format_2.zip", tmp_path / "study")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Two dates. Between their runs, the currency changed, and so did a figure's type."""
    study = tmp_path_factory.mktemp("export")
    inbox = {f"inbox/{day}.csv": item_table({"A": bank()}, day) for day in (EARLIER, DAY)}
    write_files(study, inbox | {"definitions/own.toml": FIGURE.format("flag", "rwa_current > 0")})
    qis.run_study(study, date=EARLIER, report=False)
    changes = {
        "definitions/own.toml": FIGURE.format("amount", "rwa_current"),
        "study.toml": 'currency = "CHF"\nsynthetic = true\n',
        "fx_rates.csv": f"currency,reference_date,rate\nEUR,{EARLIER},1\nEUR,{DAY},1\n",
    }
    qis.run_study(write_files(study, changes), scenarios=["basel3", "basel3_2017"], report=False)
    assert "CHF and EUR" in command("export", study, "--out", study / "export")
    return study / "export"


def test_a_table_is_stacked_with_its_date_scenario_and_labels(exported):
    impact = pd.read_parquet(exported / "impact.parquet")
    assert list(impact)[:2] == ["reference_date", "scenario"]
    rows = impact.query("bank_group == 'All banks' and component == 'credit_sa'")
    assert rows[["reference_date", "scenario", "currency", "synthetic"]].to_numpy().tolist() == [
        [date(2020, 12, 31), "basel3", "EUR", False],
        [date(2021, 12, 31), "basel3", "CHF", True],
        [date(2021, 12, 31), "basel3_2017", "CHF", True],
    ]
    assert set(rows["component_label"]) == {"Credit risk, standardised"}
    assert rows["amount"].iloc[0] == pytest.approx(0.085 * (9000 - 8000) * MILLION)


def test_a_time_series_keeps_its_own_dates_apart_from_the_runs(exported):
    trend = pd.read_parquet(exported / "banks_trend.parquet").query("scenario == 'basel3'")
    dates = trend[["reference_date", "data_date"]].astype(str).to_numpy().tolist()
    assert dates == [[EARLIER, EARLIER], [DAY, EARLIER], [DAY, DAY]]


def test_a_column_never_mixes_units(exported):
    banks = pq.read_table(exported / "banks.parquet")
    assert banks["mine_flag"].to_pylist() == [True, None, None]
    assert banks["mine_amount"].to_pylist() == [None, 9000 * MILLION, 9000 * MILLION]


def test_every_column_is_described(exported):
    described = pd.read_parquet(exported / "about/columns.parquet").set_index(["table", "column"])
    files = sorted(exported.glob("*.parquet"))
    assert set(described.index) == {(p.stem, c) for p in files for c in pq.read_schema(p).names}
    assert described.loc[("impact", "impact_pct"), "unit"] == "per cent"
    assert described.loc[("impact", "amount"), "type"] == "amount"


def test_what_writers_get_has_only_codecs_and_types_of_a_default_build_of_r(exported, tmp_path):
    """A release is written as results are; `write_tables` and `streamed` serve all else."""
    impact = pq.read_table(exported.parent / f"results/{DAY}/basel3/impact.parquet")
    write_tables(tmp_path, {"impact": impact.to_pandas()}, {})
    with streamed("impact", tmp_path / "streamed.parquet", {}) as write:
        write(impact)
    folders = exported, exported.parent / "results", tmp_path
    files = [pq.ParquetFile(path) for folder in folders for path in folder.rglob("*.parquet")]
    groups = [f.metadata.row_group(n) for f in files for n in range(f.num_row_groups)]
    codecs = {group.column(n).compression for group in groups for n in range(group.num_columns)}
    assert codecs == {"SNAPPY", "UNCOMPRESSED"}
    types = {str(kind) for file in files for kind in file.schema_arrow.types}
    assert types == {"string", "bool", "date32[day]", "int64", "double"}


def test_csv_keeps_text_as_text_and_numbers_whole(tmp_path):
    columns = {
        "name": ["=1+1", " @x", 'Société "G", SA', "a;=b", "-", None],
        "amount": [-0.1 - 0.2, 1234567890123.4568, 5.0, None, 1e-7, 0.0],
        "count": [-3, None, 2**53 + 1, 0, 1, 2],
        "flag": [True, False, None, True, True, True],
    }
    write_csv(pa.table(columns), path := tmp_path / "table.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbfname,amount,count,flag\r\n")
    assert list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:] == [
        ["'=1+1", "-0.30000000000000004", "-3", "TRUE"],
        [" '@x", "1234567890123.4568", "", "FALSE"],
        ['Société "G", SA', "5.0", "9007199254740993", ""],
        ["a;'=b", "", "0", "TRUE"],
        ["'-", "1e-07", "1", "TRUE"],
        ["", "0.0", "2", "TRUE"],
    ]


def test_runs_of_an_earlier_format_are_stacked_with_later_ones(stored, tmp_path):
    first = stored_study("format_1.zip", tmp_path / "first")
    shutil.copytree(first / "results", stored / "results", dirs_exist_ok=True)
    export(stored, tmp_path / "out")
    banks = pd.read_parquet(tmp_path / "out/banks.parquet")
    runs = [pd.read_parquet(path) for path in sorted(stored.glob("results/*/*/banks.parquet"))]
    assert len(runs) > 1 and set(banks) >= {column for run in runs for column in run}
    assert banks["mrc_revised"].equals(pd.concat(runs, ignore_index=True)["mrc_revised"])


def test_released_tables_replace_confidential_ones_and_no_other_file(stored, tmp_path):
    out = write_files(tmp_path / "out", {"notes.csv": "mine"})
    export(stored, out, "csv")
    assert (out / "banks.csv").exists()
    (warning,) = export(stored, out, released=True).warnings
    assert "notes.csv" in warning and (out / "notes.csv").read_text() == "mine"
    released = {path.name for path in stored.glob("release/*/*/*.parquet")}
    assert {path.name for path in out.iterdir()} == released | {"about", "notes.csv"}
    assert not list(out.glob("about/*.csv"))


@pytest.mark.parametrize("was_exported", [False, True])
def test_a_file_of_the_users_is_never_replaced(stored, tmp_path, was_exported):
    if was_exported:
        export(stored, tmp_path / "out")
    out = write_files(tmp_path / "out", {"impact.parquet": "mine"})
    with pytest.raises(QisError, match=r"impact\.parquet was not exported by qis"):
        export(stored, out, released=True)
    assert (out / "impact.parquet").read_text() == "mine"


@pytest.mark.parametrize("place", [".", "inbox/x", "results", "store/x", "release", "x/../inbox"])
def test_the_studys_own_folders_are_refused(stored, place):
    with pytest.raises(UsageError, match="is a part of the study"):
        export(stored, stored / place)


@pytest.mark.parametrize("file", ["manifest.json", "impact.parquet"])
def test_a_damaged_run_is_named_and_nothing_is_written(stored, tmp_path, file):
    (stored / f"results/{DAY}/ours" / file).write_text("{")
    with pytest.raises(QisError, match=rf"{DAY}.ours.*damaged"):
        export(stored, tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_a_copied_run_is_not_counted_twice(stored, tmp_path):
    shutil.copytree(stored / f"results/{DAY}/ours", stored / f"results/{DAY}/ours - Copy")
    with pytest.raises(QisError, match="ours - Copy holds the figures of"):
        export(stored, tmp_path / "out")


def test_a_public_release_is_refused_once_the_study_is_not_public(stored, tmp_path):
    manifest = stored / f"release/{DAY}/ours/manifest.json"
    text = manifest.read_text("utf-8").replace('"disclosure": {', '"disclosure": {"public": true,')
    manifest.write_text(text, "utf-8")
    with pytest.raises(QisError, match="no longer says that the study is public"):
        export(stored, tmp_path / "out", released=True)
