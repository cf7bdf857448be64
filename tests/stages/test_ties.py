"""A decision holds for the content that it was made for, and says so when that has changed."""

import json
import shutil

import pytest
from support import DAY, MILLION, bank, computed, item_table, run_and_load, write_files

from qis.errors import QisError
from qis.intake.content import _figures_in
from qis.intake.corrections import read_corrections
from qis.intake.own_tables import File
from qis.intake.periods import Supervision
from qis.queries.trial import Trial
from qis.rules.settings import Conventions
from qis.stages.reproduce import reproduce
from qis.study.study import Study

pytestmark = pytest.mark.slow

HEADINGS = "bank_id,reference_date,action,item,value,rule,file,reason,decided_by,decided_at\n"
SIGNED = "anna,2022-03-01 10:00:00 +0100"


def rows(*lines):
    return HEADINGS + "".join(f"{line}\n" for line in lines)


def in_unit(unit, **changes):
    """The plain bank, in that unit without saying so."""
    figures = {item: value * MILLION / unit for item, value in bank({"unit": None}).items()}
    return figures | changes


def gap(percent, others=None):
    """Tier 1 of 1,500 in one template, and so much more in another."""
    return bank({"filed.tier1": 1500 * (1 + percent / 100)} | (others or {}))


def found(outcome, bank_id, rule):
    of_rule = outcome.findings.query("bank_id == @bank_id and rule == @rule")
    return list(zip(of_rule["severity"], of_rule["message"], strict=True))


def severities(outcome, bank_id, rule):
    return [severity for severity, _ in found(outcome, bank_id, rule)]


def tier1(outcome, bank_id):
    return outcome.banks.loc[bank_id, "capital_tier1"] / MILLION


def requirement(stated, others=None):
    """Stable funding as stated, beside one balance-sheet line of 1,000 that counts in full."""
    lines = {"nsfr.asf": stated, "nsfr.rsf": 900, "nsfr.available.long_term": 1000}
    return bank(lines | (others or {}))


FIRST = {
    "EUROS": in_unit(1000),
    "SAME": in_unit(1000),
    "SET": bank(),
    "STANDING": bank(),
    "GAP": gap(4),
    "GAP_STAYS": gap(4),
    "GAP_STANDING": gap(4),
    "ERROR": bank({"capital.cet1": 1600}),
    "LINES": requirement(1100),
    "LINES_STAY": requirement(1100),
    "ROW": bank({"": 17}),
}
SECOND = FIRST | {
    "EUROS": in_unit(1),
    "SAME": in_unit(1000, name="Same Bank", version=2),
    "SET": bank({"capital.tier1": 1550}),
    "STANDING": bank({"capital.tier1": 1550}),
    "GAP": gap(34),
    "GAP_STAYS": gap(4, {"rwa.credit_sa.revised": 9500}),
    "GAP_STANDING": gap(34),
    "ERROR": bank({"capital.cet1": 1750}),
    "LINES": requirement(1400),
    "LINES_STAY": requirement(1100, {"rwa.credit_sa.revised": 9500}),
    "ROW": bank({"": 17, "rwa.credit_sa.current": 7000}),
}
DECIDED = [
    f"EUROS,{DAY},unit,,1000,,all.csv,By telephone,,",
    f"SAME,{DAY},unit,,1000,,all.csv,By telephone,,",
    f"SET,{DAY},set,capital.tier1,1600,,inbox/all.csv,Letter,,",
    f"STANDING,{DAY},set,capital.tier1,1600,,,Letter,,",
    f"GAP,{DAY},waive,filed.tier1,,tier1_differs,,Rounding,{SIGNED}",
    f"GAP_STAYS,{DAY},waive,filed.tier1,,tier1_differs,,Rounding,{SIGNED}",
    f"GAP_STANDING,{DAY},waive,,,tier1_differs,,Rounding,,",
    f"ERROR,{DAY},waive,,,cet1_above_tier1,all.csv,Confirmed,,",
    f"LINES,{DAY},waive,,,funding_lines_differ,,Known,{SIGNED}",
    f"LINES_STAY,{DAY},waive,,,funding_lines_differ,,Known,{SIGNED}",
    f"ROW,{DAY},waive,,,row_without_item,,A remark,{SIGNED}",
]


@pytest.fixture(scope="module")
def resubmitted(tmp_path_factory):
    """One file of all banks is run, and then overwritten, in another order and with mended rows."""
    study = tmp_path_factory.mktemp("ties")
    write_files(study, {"inbox/all.csv": item_table(FIRST), "corrections.csv": rows(*DECIDED)})
    first = run_and_load(study)
    first_run = Study.at(study).results().manifest.run
    reworded = rows(*reversed(DECIDED)).replace("all.csv,By telephone", "inbox/all.csv,By phone")
    again = item_table(dict(reversed(SECOND.items())))
    write_files(study, {"inbox/all.csv": again, "corrections.csv": reworded})
    second = run_and_load(study)
    assert (study / "corrections.csv").read_text() == reworded
    return study, first, second, first_run


def test_every_decision_applies_to_what_it_was_made_for(resubmitted):
    _, first, _, _ = resubmitted
    assert not first.rules("error", "warning") and first.banks["in_sample"].all()
    assert [tier1(first, name) for name in ("EUROS", "SET")] == [1500, 1600]


def test_a_correction_lapses_when_its_banks_figures_change_and_says_why(resubmitted):
    _, _, second, _ = resubmitted
    assert [tier1(second, name) for name in ("EUROS", "SET")] == [1500, 1550]
    ((severity, message),) = found(second, "SET", "correction_lapsed")
    assert severity == "warning" and "capital.tier1 was 1,500 and is now 1,550" in message
    assert severities(second, "EUROS", "correction_lapsed") == ["warning"]
    assert not found(second, "EUROS", "corrected") + found(second, "EUROS", "correction_unused")


def test_a_correction_outlasts_a_change_in_other_banks_and_in_the_profile(resubmitted):
    _, _, second, _ = resubmitted
    assert tier1(second, "SAME") == 1500 and not found(second, "SAME", "correction_lapsed")


def test_a_typed_row_without_a_file_still_applies_but_hides_no_change(resubmitted):
    _, _, second, _ = resubmitted
    assert tier1(second, "STANDING") == 1600
    assert "is now 1,550" in found(second, "STANDING", "correction_outdated")[0][1]
    assert severities(second, "GAP_STANDING", "tier1_differs") == ["warning"]


@pytest.mark.parametrize(
    ("bank_id", "rule", "severity"),
    [
        ("GAP", "tier1_differs", "warning"),
        ("GAP_STAYS", "tier1_differs", "note"),
        ("ERROR", "cet1_above_tier1", "error"),
        ("LINES", "funding_lines_differ", "warning"),
        ("LINES_STAY", "funding_lines_differ", "note"),
        ("ROW", "row_without_item", "error"),
    ],
)
def test_a_waiver_holds_while_the_figures_concerned_stay(resubmitted, bank_id, rule, severity):
    _, _, second, _ = resubmitted
    assert severities(second, bank_id, rule) == [severity]
    assert bool(found(second, bank_id, "correction_lapsed")) == (severity != "note")
    if bank_id == "ROW":
        assert not second.banks.loc[bank_id, "in_sample"]


def test_both_runs_are_reproduced_and_a_trial_agrees(resubmitted):
    folder, _, second, first_run = resubmitted
    study = Study.at(folder)
    assert all(reproduce(study, None, None, run, None).is_identical for run in (first_run, None))
    trial = Trial(study, study.results())
    tried = trial.changed(trial.as_run, SECOND, study.supervision.corrections)
    columns = ["bank_id", "rule", "severity", "message"]
    said = (set(o.findings[columns].dropna().itertuples(index=False)) for o in (tried, second))
    assert next(said) == next(said)


def test_a_decision_is_made_anew_and_holds_under_another_scenario(resubmitted, tmp_path):
    study = shutil.copytree(resubmitted[0], tmp_path / "study")
    anew = [
        f"SET,{DAY},set,capital.tier1,1600,,inbox/all.csv,Letter,,2022-04-01",
        f"GAP,{DAY},waive,filed.tier1,,tier1_differs,,Rounding,anna,2022-04-01",
    ]
    write_files(study, {"corrections.csv": rows(*DECIDED, *anew)})
    outcome = run_and_load(study, scenarios="crr3")
    assert tier1(outcome, "SET") == 1600
    for name in ("SET", "GAP"):
        assert severities(outcome, name, "correction_lapsed") == ["note"]
    assert severities(outcome, "GAP", "tier1_differs") == ["note"]
    assert severities(outcome, "LINES_STAY", "funding_lines_differ") == ["note"]


def test_a_run_of_an_earlier_release_ties_what_it_applied_and_keeps_its_figures(tmp_path):
    """Such a run has no ties and no lapses. The file is overwritten before the next run."""
    banks = ("EUROS", "SAME", "GAP", "LINES", "LINES_STAY")
    decided = rows(*(line for line in DECIDED if line.partition(",")[0] in banks))
    first, second = (item_table({name: sent[name] for name in banks}) for sent in (FIRST, SECOND))
    run_and_load(write_files(tmp_path, {"inbox/all.csv": first, "corrections.csv": decided}))
    path = tmp_path / f"results/{DAY}/basel3/manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["lapses"], manifest["checksums"], manifest["seal"]
    path.write_text(json.dumps(manifest))
    shutil.rmtree(tmp_path / "store/ties")
    (tmp_path / "store/format.json").write_text('{"format_version": 2}')
    outcome = run_and_load(write_files(tmp_path, {"inbox/all.csv": second}))
    lapsed = outcome.findings.query("rule == 'correction_lapsed'")
    assert set(lapsed["bank_id"]) == {"EUROS", "GAP", "LINES"} and tier1(outcome, "EUROS") == 1500
    assert reproduce(Study.at(tmp_path), None, None, manifest["run"], None).is_identical


def test_a_waiver_of_a_jump_lapses_when_the_last_period_is_sent_again(tmp_path):
    def earlier(credit):
        return item_table({"A": bank({"rwa.credit_sa.current": credit})}, "2020-12-31")

    files = {
        "inbox/now.csv": item_table({"A": bank()}),
        "inbox/last.csv": earlier(3000),
        "corrections.csv": rows(f"A,{DAY},waive,,,jump_in_rwa,,Merged,{SIGNED}"),
    }
    assert severities(run_and_load(write_files(tmp_path, files)), "A", "jump_in_rwa") == ["note"]
    outcome = run_and_load(write_files(tmp_path, {"inbox/last.csv": earlier(1000)}))
    assert severities(outcome, "A", "jump_in_rwa") == ["warning"]
    assert "of the last period was 3,000,000,000" in found(outcome, "A", "correction_lapsed")[0][1]


def test_a_lapse_on_an_earlier_date_is_said_in_a_later_run(tmp_path):
    def earlier(amount):
        return {"inbox/last.csv": item_table({"A": bank({"capital.tier1": amount})}, "2020-12-31")}

    files = {
        "inbox/now.csv": item_table({"A": bank()}),
        "corrections.csv": rows("A,2020-12-31,set,capital.tier1,1600,,last.csv,Letter,,"),
    }
    run_and_load(write_files(tmp_path, files | earlier(1500)))
    outcome = run_and_load(write_files(tmp_path, earlier(1550)))
    assert "for 2020-12-31, capital.tier1 was" in found(outcome, "A", "correction_lapsed")[0][1]


def test_a_waiver_on_a_book_follows_the_banks_own_rows(tmp_path):
    def book(of_a):
        held = f"A,1,corporate,{of_a}\nB,1,corporate,9e9\n"
        return {f"exposures/{DAY}/b.csv": f"bank_id,exposure_id,exposure_class,drawn\n{held}"}

    files = {
        "inbox/a.csv": item_table({"A": bank(), "B": bank()}),
        "corrections.csv": rows(*(f"{b},{DAY},waive,,,book_differs,,Known,{SIGNED}" for b in "AB")),
    }
    run_and_load(write_files(tmp_path, files | book(9e9)))
    outcome = run_and_load(write_files(tmp_path, book(12e9)))
    assert [set(severities(outcome, b, "book_differs")) for b in "AB"] == [{"warning"}, {"note"}]


def test_a_damaged_record_of_ties_stops_the_run(resubmitted, tmp_path):
    study = shutil.copytree(resubmitted[0], tmp_path / "study")
    next(study.glob("store/ties/*.json")).write_text("{")
    with pytest.raises(QisError, match="Restore it from a backup"):
        run_and_load(study)


def test_rewording_keeps_a_findings_figures():
    one = "nsfr.asf is 1,100 and is used, but the lines of 'C 81.00' give 1,000."
    other = "The lines of 'C 81.00' add up to 1,000, against 1,100 in op.loss_20k.y0."
    assert _figures_in(one) == _figures_in(other) == "'C 81.00' and 1,000 and 1,100"


def test_excel_may_write_the_day_of_a_decision_in_its_own_way():
    def key(day):
        file = File("corrections.csv", rows(f"A,,exclude,,,,a.csv,Why,,{day}").encode())
        return read_corrections(file, Conventions())[0][0].key

    assert key("2022-04-01") == key("01.04.2022") != key("2022-04-02")


def test_contradictions_and_doubled_pins_load_but_are_not_called_applied(tmp_path):
    decided = rows(
        f"A,{DAY},set,capital.tier1,1600,,a.csv,First,,",
        f"A,{DAY},set,capital.tier1,1700,,inbox/a.csv,Second,,",
        f"B,{DAY},pin,,,,b2.csv,Counts,,",
        f"B,{DAY},pin,,,,inbox/b2.csv,Doubled,,",
        f"B,{DAY},pin,,,,b1.csv,Contradicts,,",
    )
    files = {f"inbox/{n}.csv": item_table({n[0].upper(): bank()}) for n in ("a", "b1", "b2")}
    outcome = run_and_load(write_files(tmp_path, files | {"corrections.csv": decided}))
    cells = outcome.findings.groupby("rule")["cell"].agg(set)
    assert cells["corrected"] == {"C2", "C4"} and cells["correction_refused"] == {"C3", "C5", "C6"}
    assert tier1(outcome, "A") == 1600
    manifest = json.loads((tmp_path / f"results/{DAY}/basel3/manifest.json").read_text())
    assert sorted(c["reason"] for c in manifest["corrections"]) == ["Counts", "First"]


@pytest.mark.parametrize(("typed", "euros"), [("EUR 1600", 300), ("RON 1600", 320), ("1600", 320)])
def test_an_amount_in_another_currency_than_the_banks_is_not_applied(typed, euros):
    """The bank files 1,500 million lei, at 0.2 euros each."""
    file = File("corrections.csv", rows(f"A,{DAY},set,capital.tier1,{typed},,,Why,,").encode())
    corrections = read_corrections(file, Conventions())[0]
    supervision = Supervision("EUR", rates={DAY: {"RON": 0.2}}, corrections=corrections)
    outcome = computed({"A": bank({"currency": "RON"})}, supervision=supervision)
    assert tier1(outcome, "A") == pytest.approx(euros)
    assert ("correction_refused" in outcome.rules("warning")) == (euros == 300)
