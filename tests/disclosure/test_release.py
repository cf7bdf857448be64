"""A study with a single G-SII, and a reader who tries to get at its figures."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import DAY, bank, command, computed, item_table, synthetic_study, write_files

import qis
from qis.analysis.groups import rows
from qis.analysis.scope import Banks
from qis.analysis.trend import banks_trend
from qis.disclosure import control, rounds
from qis.disclosure.cells import chosen_tables
from qis.disclosure.common_banks import rows_on_common_banks
from qis.disclosure.linear import Expansion
from qis.disclosure.sums import is_revealing
from qis.rules.settings import Disclosure
from qis.rules.tables import group_tables_for, tables
from qis.stages.release import release
from qis.study.study import Study

pytestmark = pytest.mark.slow

RELEASED = [t.name for t in group_tables_for(["bank_id", "reference_date"]) if not t.released]

GSII = "SYN001"
RESULTS, RELEASE = (f"{kind}/{DAY}/basel3" for kind in ("results", "release"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    def one_gsii(of, items):
        if of.bank_id == GSII:
            return items | {"rwa.credit_irb.standardised": 2.5 * items["rwa.credit_irb.revised"]}
        return {item: value for item, value in items.items() if item != "buffer.gsii"}

    folder = synthetic_study(tmp_path_factory.mktemp("release"), 70, change=one_gsii)
    qis.run_study(folder, report=False)
    assert "The audit passed" in command("release", folder)
    return folder


def table(study, name, kind=RELEASE):
    frame = pd.read_parquet(study / kind / f"{name}.parquet")
    return frame.astype({"reference_date": str}) if "reference_date" in frame else frame


def follows(known, target):
    """Whether the target is a linear combination of the known vectors."""
    if not len(known):
        return False
    weights = np.linalg.lstsq(np.array(known, float).T, target, rcond=None)[0]
    return np.allclose(np.array(known, float).T @ weights, target, atol=1e-7)


@pytest.mark.long
def test_what_is_released_is_unchanged_and_what_is_not_is_marked(study):
    for name in set(RELEASED) - {"distributions"}:
        shown, full = table(study, name), table(study, name, RESULTS)
        assert shown["n_left_out"].equals(full["n_banks"] - shown["n_banks"])
        shown, full = (frame[shown["n_left_out"] == 0] for frame in (shown, full))
        hidden = shown[full.columns].isna() & full.notna()
        assert hidden.any(axis="columns").equals(shown["suppressed"] & hidden.any(axis="columns"))
        pd.testing.assert_frame_equal(shown[full.columns], full.mask(hidden), check_dtype=False)
    impact = table(study, "impact").set_index(["bank_group", "component"])
    assert impact.loc["G-SIIs", "suppressed"].all() and impact.loc["G-SIIs", "amount"].isna().all()
    assert not impact.loc[(["All banks", "Group 1", "Group 2"], "total"), "suppressed"].any()


def released_sums(study):
    """By formula: the sets of banks whose sum a reader has, even from inside a ratio."""
    banks, known = Banks(table(study, "banks_trend", RESULTS)), {}
    every = rows_on_common_banks(
        chosen_tables(banks, Disclosure()), banks, Expansion(banks), Disclosure()
    )
    for name in RELEASED:
        for row, shown in zip(every[name], table(study, name).to_dict("records"), strict=True):
            for column, measure in row.aggregates.items():
                for formula in measure.formulas if not pd.isna(shown[column]) else ():
                    known.setdefault(formula.strip("()"), []).append(
                        measure.banks_counted(banks, row.members)
                    )
    return banks, known


@pytest.mark.long
def test_no_sum_of_groups_samples_or_dates_gives_any_one_bank(study):
    banks, known = released_sums(study)
    del known["1"]
    for formula, sets in known.items():
        # A bank's own leverage in the released sums is 1 exactly if its figure follows from them.
        matrix = np.array(sets, float)
        assert np.diag(np.linalg.pinv(matrix) @ matrix).max() < 1 - 1e-6, formula
    assert len(known) > 100 and (banks.frame["gsii"] & banks.latest()).sum() == 1


@pytest.mark.parametrize(("kind", "succeeds"), [(RESULTS, True), (RELEASE, False)])
@pytest.mark.long
def test_the_gsiis_impact_does_not_follow_from_groups_and_components(study, kind, succeeds):
    """Hiding the G-SII's own rows would not do: the same attack then works, as on the results."""
    sample = table(study, "banks", RESULTS).query("in_sample")
    scope, impact = Banks(sample), table(study, "impact", kind)
    parts = [c for c in impact["component"].unique() if c not in ("risk_based", "total")]
    sums = {part: np.eye(len(parts))[n] for n, part in enumerate(parts)}
    sums |= {"total": np.ones(len(parts)), "risk_based": np.ones(len(parts)) - sums["leverage"]}
    known = [
        np.kron(row.members, sums[row.keys["component"]])
        for row, shown in zip(rows(tables()["impact"], scope), impact.itertuples(), strict=True)
        if shown.bank_group != "G-SIIs" and not pd.isna(shown.amount)
    ]
    is_gsii = (sample["bank_id"] == GSII).to_numpy()
    assert {follows(known, np.kron(is_gsii, weights)) for weights in sums.values()} == {succeeds}


@pytest.mark.parametrize(("kind", "succeeds"), [(RESULTS, True), (RELEASE, False)])
@pytest.mark.long
def test_the_gsiis_floor_rwa_do_not_follow_from_its_public_buffer(study, kind, succeeds):
    """All other banks need 8.5%, so MRC less 8.5% of RWA is the buffer times the G-SII's RWA."""
    gsii = table(study, "banks", RESULTS).set_index("bank_id").loc[GSII]
    assert gsii.rwa_floor_revised > 1e9

    def of(group, name, column, condition):
        rows = table(study, name, kind).query(f"bank_group == '{group}' and {condition}")
        return rows[column].sum(skipna=False)

    recovered = []
    for group in ("All banks", "Group 1"):
        mrc = of(group, "impact", "amount", "component == 'output_floor'")
        with_floor, without = (
            of(group, "binding", "rwa", f"regime == '{r}'") for r in ("revised", "no_floor")
        )
        recovered.append(
            (mrc - 0.085 * (with_floor - without)) / (gsii.required_tier1_ratio_revised - 0.085)
        )
    assert np.isclose(recovered, gsii.rwa_floor_revised, atol=1e3).any() == succeeds


@pytest.mark.long
def test_box_plots_show_no_banks_value(study):
    banks = table(study, "banks", RESULTS)
    points = (
        table(study, "distributions")
        .query("metric == 'tier1_ratio_current'")
        .filter(like="_pct")
        .to_numpy()
        .ravel()
    )
    assert np.isfinite(points).sum() >= 15
    assert not np.isclose(
        points[:, None], 100 * banks["tier1_ratio_current"].to_numpy(), rtol=1e-9
    ).any()


@pytest.mark.long
def test_no_name_identifier_or_file_name_is_in_the_release(study):
    contents = []
    for path in (study / RELEASE).rglob("*.*"):
        contents.append(path.name.encode() + path.read_bytes())
        if path.suffix == ".parquet":
            contents.append(pd.read_parquet(path).to_csv().encode())
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
                contents += [archive.read(name) for name in archive.namelist()]
    assert len(contents) > 100 and (study / RELEASE / "report.html").exists()
    for secret in (b"SYN0", b"Synthetic Bank", b"inbox", b"2021-12-31.csv", bytes(study)):
        assert not any(secret in content for content in contents), secret


def test_a_banks_name_in_the_title_refuses_the_release(tmp_path):
    files = {
        "inbox/a.csv": item_table({"A": bank({"name": "Alpha AG"})}),
        "study.toml": 'title = "Without Alpha AG"',
    }
    qis.run_study(write_files(tmp_path, files), report=False)
    with pytest.raises(qis.QisError, match="'Alpha AG' is in the study's title"):
        release(Study.at(tmp_path), None, None)
    assert not (tmp_path / "release").exists()


def test_the_audit_alone_mends_what_the_suppression_misses(monkeypatch):
    """Without its one Group 1 bank, all banks are Group 2."""
    monkeypatch.setattr(rounds.Suppression, "find_revealing_figures", lambda *_: {})
    sent = {f"B{n}": bank({"unit": 1e6 + 1e4 * n + 2e6 * (n == 0)}) for n in range(8)}
    frame = banks_trend({DAY: computed(sent).banks.reset_index(drop=True)})
    outcome = control.control_disclosure(frame, Disclosure(tables=["mrc"]))
    shown = outcome.tables["mrc"].dropna(subset="mrc")
    assert set(shown["bank_group"]) == {"All banks"} and "bounds" in set(outcome.account["rule"])


@pytest.mark.parametrize(
    ("contributions", "settings", "revealing"),
    [
        ([1, 1], {}, True),
        ([1, 1, 1], {}, False),
        ([1, 1, 1], {"min_banks": 4}, True),
        ([45, 40, 15], {}, False),
        ([45, 41, 14], {}, True),
        ([45, -41, 14], {}, True),
        ([45, 41, 14], {"dominance_share": 0.9}, False),
        ([5, 0, 0, 0], {"dominance_share": 1}, True),
        ([0, 0, 0], {}, False),
        ([0], {}, True),
    ],
)
def test_primary_rules(contributions, settings, revealing):
    assert is_revealing(np.array(contributions, float), Disclosure(**settings)) == revealing


@pytest.mark.long
def test_of_the_analyses_only_the_attribution_of_all_banks_is_released(study):
    shown, impact = (
        table(study, "attribution"),
        table(study, "impact").query("bank_group == 'All banks'"),
    )
    assert set(shown["bank_group"]) == {"All banks"}
    assert shown.loc[impact["suppressed"].to_numpy(), "shapley_pct"].isna().all()
    assert not {"influence", "intervals", "attribution_banks"} & {
        p.stem for p in study.glob("release/*/*/*.parquet")
    }
