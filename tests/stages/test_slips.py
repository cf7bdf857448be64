"""The analyst's own slips, which would otherwise leave a wrong figure standing."""

import json

import pytest
from support import DAY, bank, item_table, run_and_load, write_files

import qis
from qis.cli import app
from qis.intake.reading.limits import limits
from qis.queries.diff import two_runs
from qis.queries.staleness import changed_since
from qis.stages.release import release
from qis.study.study import Study

pytestmark = pytest.mark.slow

FLOOR = 'extends = "basel3"\noutput_floor.level = {}'


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        app([*map(str, arguments)], standalone_mode=False)
        return " ".join(capsys.readouterr().out.split())

    return run


def test_what_has_changed_since_a_run(tmp_path, printed):
    files = {
        "inbox/a.csv": item_table({"A": bank()}),
        "rules/base.toml": FLOOR.format(0.6),
        "rules/mine.toml": 'extends = "base.toml"',
        "other/mine.toml": FLOOR.format(0.9),
    }
    qis.run_study(write_files(tmp_path / "s", files), scenarios="rules/mine.toml", report=False)
    study = Study.at((tmp_path / "s").rename(tmp_path / "moved"))
    results, other = study.results(), str(study.folder / "other/mine.toml")
    write_files(study.folder, {"rules/base.toml": f"# Only a comment\n{FLOOR.format(0.6)}"})
    assert changed_since(results, study, None) == []
    assert changed_since(results, study, other) == [other]
    book = f"exposures/{DAY}/new.csv"
    write_files(study.folder, {"rules/base.toml": FLOOR.format(0.8), book: "x"})
    assert changed_since(results, study, None) == ["rules/mine.toml", book]
    assert "rules/mine.toml and 1 other file changed" in printed("explain", study.folder)


def test_a_file_that_is_still_too_large_is_no_change(tmp_path, monkeypatch):
    monkeypatch.setitem(limits(), "file_bytes", 5000)
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()}), "inbox/b.csv": "x" * 5001})
    qis.run_study(tmp_path, report=False)
    study = Study.at(tmp_path)
    assert changed_since(study.results(), study, None) == []
    write_files(tmp_path, {"inbox/b.csv": item_table({"B": bank()})})
    assert changed_since(study.results(), study, None) == ["inbox/b.csv"]


@pytest.mark.parametrize("scenario", ["swiss2021", "basel3"])
def test_a_new_table_is_a_change_wherever_the_run_would_read_it(tmp_path, scenario):
    days = ["2020-12-31", DAY]
    files = {f"inbox/{d}.csv": item_table({"A": bank({"swiss.category": 3})}, d) for d in days}
    write_files(tmp_path, files | {"study.toml": 'currency = "CHF"'})
    qis.run_study(tmp_path, scenarios=scenario, report=False)
    book, claims = f"exposures/{days[0]}/new.csv", f"swiss/{DAY}/claims.csv"
    study = Study.at(write_files(tmp_path, {book: "x", claims: "x"}))
    expected = [book, claims] if scenario == "swiss2021" else [book]
    assert changed_since(study.results(), study, None) == expected


@pytest.mark.parametrize(
    ("name", "title"), [('AS "Alfa"', 'Without AS "Alfa"'), ("Alpha AG", "Without\nAlpha AG")]
)
def test_a_name_with_quotes_or_on_a_new_line_refuses_the_release(tmp_path, name, title):
    files = {
        "inbox/a.csv": item_table({"A": bank({"name": name})}),
        "study.toml": f"title = {json.dumps(title)}",
    }
    qis.run_study(write_files(tmp_path, files), report=False)
    with pytest.raises(qis.QisError, match=f"'{name}' is in the study's title"):
        release(Study.at(tmp_path), None, None)


def test_a_run_prints_the_warnings_on_the_analysts_files_first(tmp_path, printed):
    files = {
        "inbox/a.csv": item_table({n: bank({"rwa.credit_sa.revised": 90000}) for n in "ABCDEF"}),
        "corrections.csv": "bank_id,action,reason\nZ,exclude,Mistyped",
        f"release/{DAY}/basel3/manifest.json": '{"format_version": 1, "run": "earlier"}',
    }
    output = printed("run", write_files(tmp_path, files), "--no-report")
    assert output.index("[correction_unused] Z") < output.index("[credit_bases_far_apart] A")
    assert "and 2 more in findings.parquet: 2 credit_bases_far_apart" in output
    assert "The release is still that of an earlier run" in output


def test_a_rate_that_is_upside_down(tmp_path):
    rates = f"currency,reference_date,rate\nSEK,{DAY},10.25\nDKK,{DAY},0.134\nXAU,{DAY},1600"
    files = {"inbox/a.csv": item_table({"A": bank({"currency": "SEK"})}), "fx_rates.csv": rates}
    findings = run_and_load(write_files(tmp_path, files)).findings
    (message,) = findings.loc[findings["rule"] == "unusual_rate", "message"]
    assert "1 SEK is given as 10.25 EUR" in message and "give 0.09756" in message  # 1 / 10.25


@pytest.mark.parametrize(
    ("day", "scenario", "warned"),
    [
        ("2025-03-31", "basel3", True),
        ("2025-03-31", "crr3", False),
        ("2024-12-31", "basel3", False),
    ],
)
def test_filings_under_crr3_need_its_scenario(tmp_path, day, scenario, warned):
    filing = {"unit": 1e6, "capital.tier1": 1500, "filed.rwa.total": 9000}
    filing |= {"filed.overview.credit": 9000, "leverage.exposure.current": 25000}
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": filing}, day)})
    assert ("filings_under_crr3" in run_and_load(tmp_path, scenarios=scenario).rules()) == warned


def test_a_bare_diff_is_of_the_last_run_whatever_its_date(tmp_path):
    days = [DAY, "2020-12-31", "2020-12-31"]
    write_files(tmp_path, {f"inbox/{day}.csv": item_table({"A": bank()}, day) for day in days})
    for day in days:
        qis.run_study(tmp_path, date=day, report=False)
    before, after = (results.manifest for results in two_runs([str(tmp_path)], [], []))
    assert before.reference_date == after.reference_date == "2020-12-31"
    assert before.run < after.run


def test_a_resubmission_and_a_folder_that_are_dated_a_day_off(tmp_path):
    files = {
        "inbox/a.csv": item_table({"A": bank(), "B": bank()}),
        "inbox/again.csv": item_table({"A": bank({"version": 2})}, "2021-12-30"),
        "crypto/2021-12-29/assets.csv": "asset\nbtc",
    }
    findings = run_and_load(write_files(tmp_path, files)).findings.query("severity == 'warning'")
    assert findings["rule"].tolist() == ["folder_without_banks", "slipped_date"]
    assert findings["file"].iloc[1] == "inbox/again.csv"
    assert qis.load_table(tmp_path, "banks_trend")["reference_date"].nunique() == 1


def test_slips_in_the_swiss_tables(tmp_path):
    """The trading book is in two versions, claims are in millions, and Z AG is Z."""
    trading = "bank_id,risk,name,amount\nk3,currency,USD,{}"
    tables = {
        "trading.csv": trading.format(1e9),
        "trading_v2.csv": trading.format(1.1e9),
        "claims.csv": "bank_id,counterparty,amount\nK3,Y,200\nK3,Z,100",
        "connections.csv": "counterparty,affiliate\nY,Z AG",
    }
    write_files(tmp_path / "swiss" / DAY, tables)
    files = {"inbox/a.csv": item_table({"K3": bank({"swiss.category": 3})})}
    write_files(tmp_path, files | {"study.toml": 'currency = "CHF"'})
    outcome = run_and_load(tmp_path, scenarios="swiss2021")
    assert outcome.banks["bank_id"].tolist() == ["K3"]
    expected = {"doubtful_rows", "claims_negligible", "connection_without_claim"}
    assert expected <= outcome.rules("warning")


def test_cryptoassets_beyond_the_whole_exposure_measure(tmp_path):
    """Each bank's is 25 billion. B says that its holding comes on top."""
    held = "bank_id,asset,value,reported_exposure\nA,btc,3e10,\nB,btc,3e10,0"
    write_files(tmp_path / "crypto" / DAY, {"assets.csv": "asset\nbtc", "positions.csv": held})
    write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank(), "B": bank()})})
    outcome = run_and_load(tmp_path)
    assert outcome.banks["in_sample"].tolist() == [False, True]
    assert "crypto_above_exposure" in outcome.rules("error")
