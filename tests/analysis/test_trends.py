import pytest
from support import DAY, bank, item_table, write_files

import qis

pytestmark = pytest.mark.slow

BEFORE = "2020-12-31"
LARGE = {"capital.tier1": 3100, "capital.total": 3100}


def run(folder, **more):
    earlier = {
        "A": bank(
            {
                "rwa.credit_sa.revised": 8000,
                "capital.tier1": 1700,
                "nsfr.asf": 10000,
                "nsfr.rsf": 10000,
            }
        ),
        "B": bank({"rwa.credit_sa.revised": "#N/A"}),
        "D": bank(),
    }
    latest = {"A": bank(LARGE | {"nsfr.asf": 12000, "nsfr.rsf": 9000}), "B": bank(), "C": bank()}
    write_files(
        folder,
        {"inbox/0.csv": item_table(earlier, BEFORE), "inbox/1.csv": item_table(latest), **more},
    )
    qis.run_study(folder, report=False)
    return lambda name: qis.load_table(folder, name)


def test_todays_scenario_on_a_constant_sample(tmp_path):
    scenario = {
        "own.toml": 'extends = "basel3"\nboth.leverage.minimum = 0',
        "study.toml": 'scenarios = ["own.toml"]',
    }
    table = run(tmp_path, **scenario)
    total = table("impact_trend").query("bank_group == 'All banks' and component == 'total'")
    assert total["impact_pct"].tolist() == pytest.approx([100 * 200 / 9000, 100 * 1200 / 9000])
    assert total[["n_banks", "n_dropped"]].to_numpy().tolist() == [[1, 1], [1, 2]]
    assert (
        table("impact_trend").query("bank_group == 'Group 1'")["n_banks"].eq(1).all()
    )  # as it is today
    funding = table("nsfr_trend").query("bank_group == 'All banks'").iloc[-1]
    assert [funding.available_change_pct, funding.required_change_pct] == pytest.approx([20, -10])


def test_it_says_who_dropped_out_and_why(tmp_path):
    dropouts = run(tmp_path)("trend_dropouts")
    assert [(d.bank_id, str(d.reference_date)) for d in dropouts.itertuples()] == [
        ("B", BEFORE),
        ("C", BEFORE),
        ("D", DAY),
    ]
    assert "has an error" in dropouts["reason"][0] and "Sent nothing" in dropouts["reason"][1]


def test_a_stray_date_does_not_empty_the_sample(tmp_path):
    table = run(tmp_path, **{"inbox/2.csv": item_table({"X": bank()}, "2021-06-30")})
    assert table("impact_trend")["reference_date"].nunique() == 2
    assert "trend_date_sparse" in set(table("findings")["rule"])


def test_the_dates_can_be_chosen(tmp_path):
    table = run(tmp_path, **{"study.toml": "[trend]\ndates = [2019-12-31]"})
    assert table("impact_trend")["n_banks"].max() == 3 and "trend_date_absent" in set(
        table("findings")["rule"]
    )
