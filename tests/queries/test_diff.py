import pandas as pd
import pytest
from support import DAY, MILLION, bank, command, item_table, synthetic_study, write_files

import qis
from qis.queries.diff import difference, two_runs

pytestmark = pytest.mark.slow


def run(folder, population, **options):
    qis.run_study(
        write_files(folder, {"inbox/all.csv": item_table(population)}), report=False, **options
    )


def total(frames, column="impact_pct"):
    return (
        frames["diff_figures"]
        .query(
            f"table == 'impact' and bank_group == 'All banks' and row == 'total' and column == '{column}'"
        )
        .iloc[0]
    )


def test_a_resubmission_and_a_change_of_sample(tmp_path):
    run(tmp_path, {"A": bank(), "B": bank({"rwa.credit_sa.revised": 12000})})
    assert "only once" in command("diff", tmp_path, status=1)
    run(tmp_path, {"A": bank({"rwa.credit_sa.revised": 9600}), "B": bank({"unit": 1}), "C": bank()})
    output = command("diff", tmp_path, "--out", tmp_path / "out")
    frames = {path.stem: pd.read_parquet(path) for path in (tmp_path / "out").iterdir()}
    # Impacts: A 102 then 153; B 357 then out; C joins with 102. Each has current MRC of 765.
    moved = total(frames)
    assert [moved.before, moved.after, moved.like_for_like] == pytest.approx(
        [30, 100 * 255 / 1530, 100 * 51 / 765]
    )
    assert moved.due_to_sample == pytest.approx(-20) and (moved.n_joined, moved.n_left) == (1, 1)
    banks = frames["diff_banks"].set_index("bank_id")
    assert banks["status"].to_dict() == {"B": "left", "C": "joined", "A": "stayed"}
    assert (banks["impact_change"] / MILLION).tolist() == pytest.approx([-357, 102, 51])
    (cause,) = frames["diff_causes"].itertuples()
    assert (cause.bank_id, cause.cause, cause.impact_change) == (
        "A",
        "rwa.credit_sa",
        pytest.approx(51e6),
    )
    assert "B left. Not in the cumulative sample" in output and "rwa.credit_sa" in output


def test_two_scenarios(tmp_path):
    write_files(
        tmp_path,
        {
            "own.toml": 'extends = "basel3"\nboth.risk.conservation_buffer = 0.035\noutput_floor.first_year = 2030'
        },
    )
    run(tmp_path, {"A": bank()}, scenarios=["basel3", "own.toml"])
    frames = difference(*two_runs([tmp_path], [], ["basel3", "own"]))
    (cause,) = frames["diff_causes"].itertuples()
    assert (cause.cause, cause.impact_change) == (
        "both.risk.conservation_buffer",
        pytest.approx(12e6),
    )
    assert total(frames, "amount").due_to_sample == 0


def test_between_dates_the_causes_add_up_to_the_like_for_like_change(tmp_path):
    synthetic_study(tmp_path, 25)
    folders = [qis.run_study(tmp_path, date=day, report=False)[0] for day in ("2020-12-31", DAY)]
    frames = difference(*two_runs(folders, [], []))
    assert frames["diff_causes"]["cause"].nunique() > 10
    assert frames["diff_causes"]["impact_change"].sum() == pytest.approx(
        total(frames, "amount").like_for_like
    )
    assert frames["diff_banks"]["impact_change"].sum() == pytest.approx(
        total(frames, "amount").change
    )
