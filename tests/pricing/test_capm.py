import numpy as np
import pandas as pd
import pytest
from support import command, shared, table_read, write_files, xlsx

from qis.demo.banks import banks
from qis.demo.market import SLOPE, market
from qis.intake.frames import fault_findings
from qis.pricing.betas import MarketData, estimate_betas
from qis.pricing.parameters import Capm
from qis.pricing.regression import run_regressions
from qis.pricing.returns import out_of_step_findings, pair_with_index
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions, Market
from qis.study.table_folder import Folder
from qis.topics.market import market_data

pytestmark = pytest.mark.slow

SCENARIO = load_scenario("basel3")
DAYS = pd.bdate_range("2019-12-20", "2020-12-31").as_unit("s")
MOVES = np.random.default_rng(1).normal(0, 0.01, len(DAYS))


def estimated(frames, **options):
    dated = {
        n: f.astype({"date": "datetime64[s]"}) if "date" in f else f for n, f in frames.items()
    }
    safe = pd.DataFrame({"date": DAYS[:0], "rate": []})
    panel, findings = estimate_betas(
        MarketData(**{"risk_free": safe} | dated), Market(**options), Capm.of(SCENARIO)
    )
    return panel, {found.rule for found in findings} - {"no_risk_free_rate"}


def one_bank(change=lambda prices: prices, sheets=(("2019-12-31", 200, 10),), **more):
    """Its daily returns are exactly 1.5 times the index's."""
    series = {
        t: pd.Series(100 * np.cumprod(1 + b * MOVES), DAYS) for t, b in (("I", 1), ("B", 1.5))
    }
    series["B"] = change(series["B"])
    return more | {
        "prices": pd.concat(series, names=["ticker", "date"]).reset_index(name="price"),
        "balance_sheets": pd.DataFrame(sheets, columns=["date", "total_assets", "equity"]).assign(
            ticker="B"
        ),
        "listings": pd.DataFrame({"ticker": ["B"], "sample": "s", "index": "I"}),
    }


def test_the_four_slopes_and_standard_errors_of_13_us_banks(tmp_path):
    """As linearmodels 7.1 computes them."""
    assert "0.0298" in command("capm", shared("data/market"), "--out", tmp_path)
    found = pd.read_parquet(tmp_path / "regressions.parquet").query(
        "sample == 'all' and form == 'linear'"
    )
    assert found["spec"].tolist() == ["pooled", "year", "bank", "bank_year"] and set(
        found["n"]
    ) == {222}
    assert found["slope"].tolist() == pytest.approx(
        [0.028017, 0.028468, 0.037500, 0.029846], abs=1e-6
    )
    assert found["std_error"].tolist() == pytest.approx(
        [0.006487, 0.005125, 0.009464, 0.007684], abs=1e-6
    )
    mean = pd.read_parquet(tmp_path / "betas.parquet")["beta"].mean()
    assert found["constant_pct"].tolist() == pytest.approx([6 * mean] * 4)
    assert (tmp_path / "figures/beta_leverage.png").exists()


@pytest.mark.parametrize("options", [{}, {"frequency": "daily"}, {"window": "half"}])
def test_a_known_slope_is_recovered(options):
    panel, _ = estimated(market(banks(40)), **options)
    found = (
        run_regressions(panel, SCENARIO)[0]
        .set_index(["sample", "form", "spec"])
        .loc[("all", "linear", "bank_year")]
    )
    assert found["slope_low"] < SLOPE < found["slope_high"] and found["std_error"] < SLOPE / 10
    assert found["n"] == 40 * 10 * (2 if "window" in options else 1)


def panel_of(leverage, beta):
    n = np.arange(len(beta))
    return pd.DataFrame(
        {
            "ticker": n % 4,
            "sample": None,
            "year": n // 4,
            "half": np.nan,
            "leverage": leverage,
            "beta": beta,
        }
    )


def test_the_clustered_error_is_the_sandwich_with_the_stated_correction():
    x, y = np.random.default_rng(2).uniform(1, 20, (2, 24))
    found = run_regressions(panel_of(x, y), SCENARIO)[0].iloc[0]
    centred = x - x.mean()
    residuals = y - y.mean() - centred * (centred @ y) / (centred @ centred)
    meat = sum((centred * residuals)[bank::4].sum() ** 2 for bank in range(4))
    assert found["std_error_clustered"] == pytest.approx(
        np.sqrt(meat * 4 / 3 * 23 / 22) / (centred @ centred)
    )


def test_beta_in_proportion_to_leverage_is_the_full_offset():
    leverage = np.random.default_rng(3).uniform(5, 30, 40)
    assert run_regressions(panel_of(leverage, 0.05 * leverage), SCENARIO)[0][
        "mm_offset"
    ].tolist() == pytest.approx([1] * 8)


@pytest.mark.parametrize(
    ("leverage", "spec", "message"),
    [
        (np.arange(5.0) + 1, "pooled", "5 observation(s), and needs 12"),
        (np.arange(40.0) % 4 + 1, "bank", "does not vary"),
    ],
)
def test_too_little_gives_a_message_and_no_number(leverage, spec, message):
    found = (
        run_regressions(panel_of(leverage, np.sqrt(leverage)), SCENARIO)[0]
        .query("spec == @spec")
        .iloc[0]
    )
    assert message in found["message"] and found[["slope", "std_error", "constant"]].isna().all()


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda p: p.drop(p.index[100:110]), None),
        (lambda p: p.mask(p.index == DAYS[50], 0), "price_not_positive"),
        (lambda p: p.mask(p.index >= DAYS[120], p / 4), "probable_split"),
        (lambda p: p.mask(p.index >= DAYS[120], p * 15), "probable_split"),
        (lambda p: p.mask((p.index > DAYS[50]) & (p.index < DAYS[80]), p.iloc[50]), "prices_stale"),
        (lambda p: p.mask(p.index > DAYS[-25], p.iloc[-25]), "prices_end"),
    ],
)
def test_defects_of_prices_leave_the_beta_as_it_is(change, rule):
    panel, rules = estimated(one_bank(change), frequency="daily")
    assert panel["beta"].item() == pytest.approx(1.5, abs=1e-3) and rules - {"window_left_out"} == {
        rule
    } - {None}


@pytest.mark.parametrize(
    ("frames", "rule"),
    [
        (one_bank(lambda p: p.mask(p.index >= DAYS[120], p / 1.5)), "extreme_move"),
        (
            one_bank(risk_free=pd.DataFrame({"date": DAYS[[30]], "rate": 0})),
            "risk_free_starts_late",
        ),
    ],
)
def test_what_may_distort_a_beta_is_a_warning(frames, rule):
    assert rule in estimated(frames)[1]


def test_a_holiday_on_friday_shifts_both_series_alike():
    panel, _ = estimated(one_bank(lambda p: p[p.index.day_of_week != 4]))
    assert panel["beta"].item() == pytest.approx(1.5, abs=0.01)


def test_a_safe_rate_that_varies_comes_off_both_returns():
    rates = pd.DataFrame({"date": DAYS, "rate": np.where(np.arange(len(DAYS)) % 2, 0.365, 0)})
    earned = rates["rate"].shift() * rates["date"].diff().dt.days / 365
    share, index = ((b * MOVES - earned)[DAYS.year == 2020] for b in (1.5, 1))
    panel, _ = estimated(one_bank(risk_free=rates), frequency="daily")
    assert (
        panel["beta"].item()
        == pytest.approx(np.polyfit(index, share, 1)[0])
        != pytest.approx(1.5, abs=1e-3)
    )


def test_leverage_never_looks_ahead():
    sheets = [
        ("2019-09-30", 100, 10),
        ("2019-12-31", 200, 10),
        ("2020-01-01", 300, 10),
        ("2020-06-30", 400, 10),
    ]
    assert estimated(one_bank(sheets=sheets))[0]["leverage"].tolist() == [20]
    assert estimated(one_bank(sheets=sheets), window="half")[0]["leverage"].tolist() == [20, 40]


@pytest.mark.parametrize(
    ("frames", "options", "rule"),
    [
        (one_bank(sheets=[("2019-12-31", 200, -1)]), {}, "window_left_out"),
        (one_bank(sheets=[("2017-12-31", 200, 10)]), {}, "window_left_out"),
        (
            one_bank(lambda p: p.groupby(np.arange(len(p)) // 15).transform("first")),
            {},
            "window_left_out",
        ),
        (one_bank(lambda p: p.iloc[::22]), {}, "no_prices"),
        (one_bank(sheets=[("2019-12-31", 200_000, 10)]), {}, "window_left_out"),
        (
            one_bank(
                sheets=[("2019-06-30", 200, 10), ("2019-09-30", 200, 10), ("2019-12-31", 4000, 10)]
            ),
            {},
            "window_left_out",
        ),
        (one_bank(), {"min_assets": 201}, "below_minimum_size"),
        (one_bank(), {"index": "X"}, "no_prices"),
    ],
)
def test_what_is_left_out_is_said(frames, options, rule):
    panel, rules = estimated(frames, **options)
    assert (
        panel.empty and rule in rules and run_regressions(panel, SCENARIO)[0]["slope"].isna().all()
    )


def test_a_folder_that_lacks_a_table(tmp_path):
    write_files(tmp_path, {"m/prices.csv": "date,ticker,price\n2020-01-02,A,1\n"})
    assert "lacks balance_sheets.csv" in command(
        "capm", tmp_path / "m", "--out", tmp_path / "o", status=1
    )


def test_prices_on_days_when_markets_are_shut_are_a_warning():
    _, rules = estimated(one_bank(lambda prices: prices.shift(-1, "D")))
    assert "prices_on_weekends" in rules and "prices_on_weekends" not in estimated(one_bank())[1]


@pytest.mark.parametrize(
    ("change", "when"),
    [
        (lambda p: p.shift(1), "a day later"),
        (lambda p: p.shift(1, "D"), "a day later"),
        (lambda p: p.shift(-1), "a day earlier"),
        (lambda p: p.shift(2), "two days later"),
        (lambda p: p.mask(p.index > DAYS[135], p.shift(1)), "a day later"),
    ],
)
def test_prices_that_are_out_of_step_with_the_index_are_a_warning(change, when):
    prices = one_bank(change)["prices"].pivot(index="date", columns="ticker", values="price")
    (found,) = out_of_step_findings(
        "B", pair_with_index(prices["B"].dropna(), prices["I"].dropna())
    )
    assert f"follows its index {when} in 2020," in found.message
    assert "prices_out_of_step" in estimated(one_bank(change))[1]


def test_a_share_that_has_nothing_to_do_with_its_index_is_not_out_of_step():
    own = np.cumprod(1 + np.random.default_rng(4).normal(0, 0.01, len(DAYS)))
    assert "prices_out_of_step" not in estimated(one_bank(lambda p: pd.Series(own, DAYS)))[1]


def safe_rates(folder, text):
    others = {
        "prices.csv": "date,ticker,price\n2020-01-02,B,1",
        "balance_sheets.csv": "date,ticker,total_assets,equity\n2019-12-31,B,20,1",
        "listings.csv": "ticker,index\nB,I",
    }
    market = Folder.at(write_files(folder, others | {"risk_free.csv": text}), Conventions())
    return market_data(market).risk_free["rate"].tolist(), market.findings()


@pytest.mark.parametrize("holiday", ["", ".", "N/A", "ND", "#N/A", "-"])
def test_a_holiday_in_a_series_of_rates_is_no_error(tmp_path, holiday):
    text = f"date,rate\n2020-01-01,{holiday}\n2020-01-02,0.015\n2020-01-03,{holiday}\n"
    assert safe_rates(tmp_path, text) == ([0.015], [])


def test_a_rate_per_day_or_month_is_scaled_to_a_year(tmp_path):
    rows = ["2020-01-02,0.0001,day", "2020-02-03,0.001,month", "2020-03-02,0.02,"]
    in_per_cent = "2020-04-01,0.01,day"
    rates, (found,) = safe_rates(tmp_path, "\n".join(["date,rate,rate_per", *rows, in_per_cent]))
    assert rates == pytest.approx([252 * 0.0001, 12 * 0.001, 0.02])
    assert "row 5" in found.message and "is it in per cent?" in found.message


LONG = ["date", "ticker", "price"]
UNDATED = [LONG, ["2020-01-02", "A", 1], *([f"1949-03-0{n}", "A", 1] for n in (1, 2, 3))]


@pytest.mark.parametrize(
    ("sheets", "counts"),
    [
        ({"alike once unreadable": UNDATED}, [3]),
        ({"one": UNDATED, "two": UNDATED}, [3, 3]),
        ({"contradicted": [LONG, *(["2020-01-02", "A", price] for price in (1, 1, 2))]}, [3]),
        ({"wide": [["date", "A", "B"], *([d, 1, 2] for d in ("1949-03-01", "1949-03-02", "2020-01-06", "2020-01-07", "2020-13-01"))]}, [3]),
    ],
)  # fmt: skip
def test_every_row_that_is_left_out_is_counted_once(tmp_path, sheets, counts):
    rows, _ = table_read(tmp_path, {"prices.xlsx": xlsx(sheets)}, "prices")
    assert [int(found.message.split()[0]) for found in fault_findings(rows, "")] == counts
