"""Attribution, sweeps, calibration, influence and bootstrap intervals."""

import numpy as np
import pandas as pd
import pytest
from support import (
    DAY,
    MILLION,
    bank,
    command,
    computed,
    item_table,
    records_csv,
    synthetic_study,
    write_files,
)

import qis
from qis.analysis.calibration import find_solutions
from qis.analysis.uncertainty import influence, intervals
from qis.execution.local import LocalWorkers
from qis.queries import what_if
from qis.rules.settings import Bootstrap
from qis.stages.reproduce import reproduce
from qis.study.study import Study

pytestmark = pytest.mark.slow

SAME = {"rwa.credit_sa.revised": 8000, "rwa.operational.revised": 1000}
# Without a reform, RWA are 10,000: risk-based MRC is 850, and leverage MRC 900. The floor makes 12,000.
FLOORED = SAME | {
    "rwa.credit_irb.current": 1000,
    "rwa.credit_irb.revised": 1000,
    "rwa.credit_irb.standardised": 12_000 / 0.725 - 9000,
}
FLOORED |= {"leverage.exposure.current": 30_000, "leverage.exposure.revised": 32_000}


def shapley(items):
    row = computed({"A": bank(items)}).banks.iloc[0]
    return {
        n.removeprefix("shapley_"): v / MILLION for n, v in row.filter(like="shapley_").items() if v
    }


def test_the_floor_and_the_leverage_ratio_share_what_both_require():
    """The floor alone takes MRC from 900 to 1,020, and the leverage changes alone to 960. So the
    floor adds 120 or 60, and the leverage changes 60 or 0."""
    assert shapley(FLOORED) == pytest.approx(
        {"output_floor": 90, "leverage": 30, "risk_based": 90, "total": 120}
    )


def test_two_categories_share_the_headroom_under_the_leverage_ratio():
    """Risk-based MRC of 765 is 45 below 810. Credit adds 85 and operational risk 17: credit first
    gives 40 and 17, and second 57 and 0."""
    exposure = {"leverage.exposure.current": 27_000, "leverage.exposure.revised": 27_000}
    assert shapley(exposure) == pytest.approx(
        {"credit_sa": 48.5, "operational": 8.5, "risk_based": 57, "total": 57}
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = synthetic_study(tmp_path_factory.mktemp("questions"), 40, years=(2,))
    book = [
        {
            "bank_id": "SYN009",
            "exposure_id": 1,
            "exposure_class": "corporate",
            "drawn": 4e9,
            "rating": "BBB",
        }
    ]
    write_files(folder, {f"exposures/{DAY}/book.csv": records_csv(book)})
    qis.run_study(folder, report=False)
    return Study.at(folder)


def test_shapley_values_add_up_for_every_bank_and_group(study):
    for name, key in (("attribution", "bank_group"), ("attribution_banks", "bank_id")):
        table = qis.load_table(study.folder, name).dropna().pivot(index=key, columns="component")
        parts = table["shapley_pct"].drop(columns=["risk_based", "total"]).sum(axis="columns")
        assert parts.tolist() == pytest.approx(
            table["conventional_pct", "total"].tolist(), abs=1e-9
        )


def test_each_point_of_a_sweep_is_the_ordinary_run_of_that_scenario(study, monkeypatch):
    monkeypatch.setattr(what_if, "_CELLS_PER_JOB", 200)
    axes = [
        "output_floor.level=0.6:0.8:0.1",
        "both.leverage.minimum=3%,4%",
        "both.risk.pillar2=false,true",
    ]
    axes += [
        "sample.group1_tier1=3e9,2e10",
        "nsfr.available.wholesale=0.1",
        "books.win=true",
        "output_floor.phase_in[1]=0.4",
    ]
    table = what_if.sweep(study, study.results(), axes, LocalWorkers(), report=False)
    assert len(table) == 24 * 4 and not reproduce(study, None, None, None, None).differing
    for number in (1, 22):
        point = table[table["point"] == number].set_index("bank_group")
        lines = [
            f"{n} = {bool(v) if n.endswith(('win', 'pillar2')) else v}".lower()
            for n, v in point.iloc[0, 1:7].items()
        ]
        write_files(study.folder, {"point.toml": "\n".join(['extends = "basel3"', *lines])})
        (folder,) = qis.run_study(study.folder, scenarios="point.toml", report=False)
        impact = pd.read_parquet(folder / "impact.parquet").query("bank_group in @point.index")
        assert [
            point.loc[r.bank_group, f"{r.component}_pct"] for r in impact.itertuples()
        ] == pytest.approx(impact["impact_pct"].tolist(), abs=1e-10)
        funding = pd.read_parquet(folder / "nsfr.parquet").set_index("bank_group").loc[point.index]
        assert point["nsfr"].tolist() == pytest.approx(funding["nsfr"].tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("output_floor.levl=0.5", "Did you mean 'output_floor.level'"),
        ("output_floor.level=72.5", "must be a fraction"),
        ("output_floor.level=0.8:0.5:0.1", "neither a number nor a range"),
        ("output_floor.level 0.6", "has no values"),
        ("revised.leverage.minimum=0.05 both.leverage.minimum=0.03", "named twice"),
        ("output_floor.phase_in=0.5", r"from output_floor.phase_in\[1\] to \[5\]"),
        ("operational.bucket1_limit=1e9,1e12", "above bucket2_limit"),
    ],
)
def test_a_slip_in_a_grid_is_named(study, axis, message):
    with pytest.raises(qis.QisError, match=message):
        what_if.sweep(study, study.results(), axis.split(), LocalWorkers(), report=False)


def test_calibrating_the_floor(tmp_path):
    """MRC goes from 900 to the larger of 960 and 8.5% x floor x 12,000 / 0.725. 10% more is 990."""
    qis.run_study(
        write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank(FLOORED)})}), report=False
    )
    study = Study.at(tmp_path)

    def answer(value, figure="total_pct"):
        target = what_if.Target("output_floor.level", value, figure, "All banks", None)
        return what_if.calibrate(study, study.results(), target, report=False).iloc[0]

    assert answer(10)[["kind", "low"]].tolist() == ["solution", pytest.approx(0.725 * 990 / 1020)]
    assert answer(0, "output_floor_pct")[["kind", "low", "high"]].tolist() == [
        "flat",
        0,
        pytest.approx(0.725 * 10 / 12),
    ]
    output = command(
        "calibrate", tmp_path, "output_floor.level", "--target", 5, "--no-report", status=1
    )
    assert "no solution" in output and "stays above the target, between 6.66667" in output


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (lambda x: np.abs(x - 0.5) - 0.123, [("solution", 0.377), ("solution", 0.623)]),
        (lambda x: x - 0.5, [("solution", 0.5)]),
        (lambda x: np.where(x > 0.3333, 1.0, -1.0), [("jump", 0.3333)]),
    ],
)
def test_several_solutions_and_a_jump(curve, expected):
    values = np.linspace(0, 1, 201)
    answers = find_solutions(curve, values, curve(values), 0, "x")
    assert [(answer.kind, round(answer.low, 9)) for answer in answers] == expected


def test_influence_is_the_figure_less_the_figure_without_the_bank():
    """A rises by 102 of 765, and B and C not at all."""
    table = influence(
        computed({"A": bank(), "B": bank(SAME), "C": bank(SAME)}).banks.reset_index(drop=True)
    )
    influences = table.query("bank_group == 'All banks' and figure == 'impact.total.impact_pct'")
    assert influences["without"].tolist() == pytest.approx([0, 10200 / 1530, 10200 / 1530])
    assert influences["influence"].iloc[0] == pytest.approx(10200 / 2295)


def test_the_bootstrap_is_seeded_and_gives_the_binomials_quantiles():
    """Of ten equal banks, five rise by 13.33%. Binomial(10, 0.5) has its 3.5% quantiles at 2 and 8."""
    banks = computed({f"B{n}": bank(SAME if n % 2 else {}) for n in range(10)}).banks.reset_index(
        drop=True
    )
    settings = Bootstrap(draws=20_000, level=0.93)
    table = intervals(banks, settings)
    interval = table.query(
        "bank_group == 'All banks' and figure == 'impact.total.impact_pct'"
    ).iloc[0]
    assert [interval.low, interval.high] == pytest.approx([0.2 * 10200 / 765, 0.8 * 10200 / 765])
    pd.testing.assert_frame_equal(table, intervals(banks, settings))
    assert intervals(banks[:4], settings)["low"].isna().all()
