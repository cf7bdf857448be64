"""Exchange rates as central banks publish them."""

import pytest
from support import MILLION, bank, computed, item_table, run_and_load, write_files

from qis.intake.periods import Supervision
from qis.rules.settings import Conventions
from qis.standalone.check import check
from qis.study.study import Study

SUNDAY = "2023-12-31"
IN_DOLLARS = item_table({"A": bank({"currency": "USD"})}, SUNDAY)


def with_rates(rates):
    return computed(IN_DOLLARS, supervision=Supervision("EUR", rates=rates))


def messages(findings, rule):
    return findings.loc[findings["rule"] == rule, "message"].tolist()


def test_a_sunday_takes_the_last_rate_before_it(tmp_path):
    """The plain bank's MRC is 765 million."""
    days = {
        "2023-12-28": 0.9,
        "2023-12-29": 0.8,
        "2023-12-30": "#N/A",
        SUNDAY: "-",
        "2024-01-02": 1,
    }
    rates = "currency,reference_date,rate\n" + "".join(f"USD,{d},{r}\n" for d, r in days.items())
    outcome = run_and_load(
        write_files(tmp_path, {"inbox/a.csv": IN_DOLLARS, "fx_rates.csv": rates})
    )
    assert outcome.banks.loc["A", "mrc_current"] == pytest.approx(0.8 * 765 * MILLION)
    (note,) = messages(outcome.findings, "earlier_rate")
    assert "2023-12-29 is used: USD at 0.8" in note and not outcome.rules("error", "warning")


@pytest.mark.parametrize(
    ("day", "rules"),
    [
        (SUNDAY, set()),
        ("2023-12-24", {"earlier_rate"}),
        ("2023-12-23", {"no_exchange_rate"}),
        ("2024-01-01", {"no_exchange_rate"}),
    ],
)
def test_no_rate_is_over_a_week_old_or_from_the_future(day, rules):
    assert with_rates({day: {"USD": 0.9}}).rules() & {"earlier_rate", "no_exchange_rate"} == rules


def test_each_currency_has_its_own_last_rate():
    rates = {SUNDAY: {"SEK": 0.09}, "2023-12-29": {"SEK": 0.1, "USD": 0.9, "CHF": 1.1, "GBP": 1.2}}
    expected = {"EUR": 1, "SEK": 0.09, "USD": 0.9, "CHF": 1.1, "GBP": 1.2}
    assert Supervision("EUR", rates=rates).rates_on(SUNDAY) == expected
    notes = messages(with_rates(rates).findings, "earlier_rate")
    assert [note.split(": ")[1] for note in notes] == ["CHF at 1.1, GBP at 1.2.", "USD at 0.9."]


@pytest.mark.parametrize(("file", "in_study"), [("inbox/a.csv", True), ("fx_rates.csv", False)])
def test_check_warns_of_a_rate_that_is_upside_down(tmp_path, file, in_study):
    rows = ["SEK,2023-12-28,11", "SEK,2023-12-29,11.1", "USD,2023-12-29,0.9", "HRK,2023-12-29,N/A"]
    rates = "\n".join(["currency,reference_date,rate", *rows])
    write_files(tmp_path, {"inbox/a.csv": IN_DOLLARS, "fx_rates.csv": rates})
    study = Study.at(tmp_path) if in_study else None
    findings = check([tmp_path / file], study, Conventions()).findings
    (warning,) = findings.loc[findings["severity"] != "note", "message"]
    assert "1 SEK is given as 11.1 EUR on 2023-12-29" in warning


def test_the_ecbs_history_of_rates_per_euro(tmp_path):
    files = {
        "inbox/a.csv": IN_DOLLARS,
        "ecb.csv": "Date,USD,HRK,\n2024-01-02,1.1,N/A,\n2023-12-29,1.25,N/A,\n",
        "maps/ecb.toml": """files = "ecb.csv"
            table = "fx_rates"
            stack = ["USD", "HRK"]
            columns.reference_date = "Date"
            columns.currency = "{heading}"
            columns.rate = { column = "{cell}", invert = true }""",
    }
    outcome = run_and_load(write_files(tmp_path, files))
    assert outcome.banks.loc["A", "mrc_current"] == pytest.approx(765 * MILLION / 1.25)
    assert not outcome.rules("error", "warning") and "measure_applied" not in outcome.rules()
