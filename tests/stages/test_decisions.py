"""The register, exchange rates, corrections and resubmissions, in a study on disk."""

import json

import pytest
from support import DAY, MILLION, bank, command, item_table, run_and_load, write_files

from qis import QisError

pytestmark = pytest.mark.slow

CORRECTIONS = "bank_id,reference_date,action,item,value,rule,file,reason\n"


def study(folder, files=None, corrections=None, **own):
    files = files or {"a.csv": bank()}
    content = {f"inbox/{name}": item_table({"A": items}) for name, items in files.items()}
    content |= {f"{name}.csv": text for name, text in own.items()}
    if corrections:
        content["corrections.csv"] = CORRECTIONS + corrections
    return run_and_load(write_files(folder, content))


def figure(outcome, column="capital_tier1"):
    return outcome.banks.loc["A", column] / MILLION


def test_the_register_wins(tmp_path):
    register = "Bank ID;Country;Subsidiary;Subsidary of\nA;de;ja;X\nB;FR;;\n"
    outcome = study(tmp_path, {"a.csv": bank({"country": "FR"})}, register=register)
    assert outcome.banks.loc["A", ["country", "in_sample"]].tolist() == ["DE", False]
    assert {"register_wins", "register_column", "nothing_sent"} <= outcome.rules()
    assert outcome.inputs.set_index("item").loc["country", ["file", "cell"]].tolist() == [
        "register.csv",
        "B2",
    ]


def test_amounts_are_converted_at_their_dates_rate(tmp_path):
    rates = f"currency;reference_date;rate\nsek;{DAY};0,1\nSEK;2020-12-31;0,2\n"
    outcome = study(
        tmp_path, {"a.csv": bank({"currency": "SEK", "buffer.osii": 0.01})}, fx_rates=rates
    )
    assert figure(outcome) == pytest.approx(150)
    assert outcome.inputs.set_index("item").loc["buffer.osii", "value"] == 0.01


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (
            {"register": "bank_id,subsidiary\nA,perhaps\n"},
            "register.csv, cell B2: 'perhaps' is neither",
        ),
        (
            {"register": "bank_id,osii\nA,true\nA,false\n"},
            "cell B3: cell B2 gives this bank another",
        ),
        ({"register": "bank_id,buffer.gsii\nA,1.5\n"}, "cell B2: buffer.gsii is 1.5, but must be"),
        ({"corrections": "A,,exclude,nsfr.asf,,,,why"}, "cell D2: exclude takes no item"),
        ({"corrections": "A,,exclude,,false,,,why"}, "cell E2: exclude takes no value"),
        ({"fx_rates": "currency,rate\nSEK,0.1\n"}, "lacks the headings: reference_date"),
        (
            {"fx_rates": f"currency,reference_date,rate\nSEK,{DAY},0\n"},
            "cell C2: a rate must be above zero",
        ),
        ({"fx_rates": f"currency,reference_date,rate\nSEK,{DAY},0,1\n"}, "split over two columns"),
        ({"corrections": f"A,{DAY},exclude,,,,,"}, "cell H2: reason is blank"),
        ({"corrections": f"A,{DAY},exlude,,,,,why"}, "Did you mean 'exclude'"),
        ({"corrections": "A,,set,capital.tier1,5,,,why"}, "one reference_date"),
        ({"corrections": f"A,{DAY},waive,,,error_cell,,why"}, "use the action set or remove"),
        ({"corrections": f"A,{DAY},unit,,1,,,why\nA,,unit,,1000,,,why"}, "already decides this"),
    ],
)
def test_a_fault_in_the_supervisors_own_files_stops_the_run(tmp_path, own, message):
    with pytest.raises(QisError, match=message):
        study(tmp_path, **own)


def test_a_correction_shows_in_findings_inputs_and_manifest_and_leaves_the_inbox(tmp_path):
    outcome = study(tmp_path, corrections=f"A,{DAY},set,capital.tier1,1600,,,Letter of 3 March")
    assert figure(outcome) == 1600
    assert "Letter of 3 March" in outcome.findings.set_index("rule").loc["corrected", "message"]
    assert "(was 1500)" in outcome.inputs.set_index("item").loc["capital.tier1", "correction"]
    manifest = json.loads((tmp_path / f"results/{DAY}/basel3/manifest.json").read_text())
    assert [(c["item"], c["value"], c["reason"]) for c in manifest["corrections"]] == [
        ("capital.tier1", 1600, "Letter of 3 March")
    ]
    assert (tmp_path / "inbox/a.csv").read_text() == item_table({"A": bank()})


@pytest.mark.parametrize(
    ("fault", "correction"),
    [
        ({"unit": None}, "unit,,millions,,"),
        ({"capital.tier1": "#REF!"}, "set,capital.tier1,1500,,"),
        ({"capital.tier1": None}, "set,capital.tier1,1500,,"),
        ({"rwa.cva.current": "see note"}, "remove,rwa.cva.current,,,"),
        ({"capital.cet1": 1600}, "waive,,,cet1_above_tier1,"),
        ({"": 17}, "waive,,,row_without_item,"),
    ],
)
def test_a_correction_brings_a_bank_back(tmp_path, fault, correction):
    files = {"a.csv": bank(fault)}
    assert not study(tmp_path, files).banks.loc["A", "in_sample"]
    outcome = study(tmp_path, files, f"A,{DAY},{correction},Confirmed")
    assert outcome.banks.loc["A", "in_sample"] and figure(outcome) == 1500
    assert not outcome.rules("error", "warning") and "corrected" in outcome.rules()


def test_an_excluded_bank_keeps_its_own_results(tmp_path):
    outcome = study(tmp_path, corrections="A,,exclude,,,,,In resolution")
    assert not outcome.banks.filter(regex="^in_").any(axis=None) and figure(
        outcome, "mrc_current"
    ) == pytest.approx(765)
    assert "In resolution" in outcome.banks.loc["A", "out_of_sample_because"]


@pytest.mark.parametrize(
    "line",
    [
        f"B,{DAY},exclude,,,,",
        f"A,{DAY},waive,,,jump_in_rwa,",
        f"A,{DAY},unit,,1,,old.csv",
        "a,,exclude,,,,",
        "A,2021-12-30,exclude,,,,",
    ],
)
def test_a_correction_that_matches_nothing_is_a_warning(tmp_path, line):
    outcome = study(tmp_path, corrections=f"{line},Why")
    assert outcome.rules("warning") == {"correction_unused"} and outcome.banks.loc["A", "in_sample"]


def tier1(amount, version=None):
    return bank({"capital.tier1": amount, "version": version})


@pytest.mark.parametrize(
    ("files", "pin", "rule"),
    [
        ({"a.csv": tier1(1600, 2), "z.csv": tier1("#REF!", 1)}, None, "replaced"),
        ({"a_v9.csv": tier1(1500), "a_v10.csv": tier1(1600)}, None, "replaced_by_name"),
        ({"a.csv": tier1(1500), "a (2).csv": tier1(1600)}, None, "replaced_by_name"),
        (
            {"2022-03-01/z.csv": tier1(1500), "2022-04-01/a.csv": tier1(1600)},
            None,
            "replaced_by_name",
        ),
        ({"a.csv": tier1(1600), "copy.csv": tier1(1600)}, None, "replaced"),
        ({"a.csv": tier1(1600, 1), "b.csv": tier1(1500, 2)}, "a.csv", "replaced"),
    ],
)
def test_which_file_counts(tmp_path, files, pin, rule):
    outcome = study(tmp_path, files, pin and f"A,{DAY},pin,,,,{pin},The second was withdrawn")
    assert figure(outcome) == 1600 and rule in outcome.rules() and not outcome.rules("error")


def test_a_resubmission_replaces_the_file_whole(tmp_path):
    outcome = study(tmp_path, {"a.csv": bank({"rwa.cva.current": 50}), "b.csv": tier1(1500, 2)})
    assert figure(outcome, "rwa_cva_current") == 0 and "replaced_with_loss" in outcome.rules(
        "warning"
    )


def test_files_that_share_no_figure_complement_each_other_each_in_its_own_unit(tmp_path):
    outcome = study(
        tmp_path,
        {
            "a.csv": bank(),
            "b.csv": {"unit": 1e9, "nsfr.asf": 12, "nsfr.rsf": 10},
            "c.csv": {"country": "AT"},
        },
    )
    assert [figure(outcome), figure(outcome, "nsfr_available")] == [1500, 12000]
    assert outcome.banks.loc["A", "country"] == "AT" and not outcome.rules("error", "warning")


def test_a_unit_taken_from_another_file_is_said(tmp_path):
    outcome = study(tmp_path, {"a.csv": bank(), "b.csv": {"nsfr.asf": 12000, "nsfr.rsf": 10000}})
    assert figure(outcome, "nsfr_available") == 12000 and outcome.rules("warning") == {
        "from_other_file"
    }


def test_counting_files_that_disagree_are_an_error(tmp_path):
    outcome = study(tmp_path, {"a.csv": bank({"subsidiary": True}), "b.csv": {"subsidiary": False}})
    assert outcome.rules("error") == {"files_disagree"} and not outcome.banks.loc["A", "in_sample"]


def test_a_correction_that_may_have_outlived_its_fault_is_a_warning(tmp_path):
    mended = {"a.csv": bank({"unit": 1000})}
    outcome = study(tmp_path, mended, f"A,{DAY},unit,,1000000,,,Why")
    assert outcome.rules("warning") == {"correction_outdated"}
    outcome = study(tmp_path, {"a.csv": tier1(1500, 2)}, f"A,{DAY},set,capital.tier1,1600,,,Why")
    assert outcome.rules("warning") == {"correction_outdated"}
    assert not study(tmp_path, mended, f"A,{DAY},unit,,1000000,,a.csv,Why").rules("warning")


def test_another_banks_file_under_this_identifier_is_neither_used_nor_sent_back(tmp_path):
    own = bank({"name": "Alpha Bank", "country": "FR"})
    other = own | {"name": "Sparkasse Ost", "country": "DE", "version": 2}
    outcome = study(tmp_path, {"a.csv": own, "b.csv": other})
    assert "another_bank" in outcome.rules("error") and not outcome.banks.loc["A", "in_sample"]
    assert not list(tmp_path.glob("results/*/*/feedback/*"))
    renamed = own | {"name": "Alpha Bank SA", "capital.tier1": 1790, "version": 2}
    assert not study(tmp_path, {"a.csv": own, "b.csv": renamed}).rules("error")


def test_a_file_that_is_nearly_named_right_is_a_warning(tmp_path):
    outcome = study(tmp_path, correction=f"{CORRECTIONS}A,,exclude,,,,,Why")
    assert (
        "name it corrections.csv"
        in outcome.findings.set_index("rule").loc["misnamed_file", "message"]
    )


def test_rows_under_a_mistyped_date_are_a_warning(tmp_path):
    write_files(
        tmp_path, {"inbox/b.csv": item_table({"A": {"rwa.market.current": 500}}, "2020-12-31")}
    )
    assert "stray_items" in study(tmp_path).rules("warning")


def test_a_version_column_counts(tmp_path):
    def versioned(amount, version):
        heading, *rows = item_table({"A": tier1(amount)}).splitlines()
        return "\n".join([f"{heading},version", *(f"{row},{version}" for row in rows)])

    files = {"inbox/a.csv": versioned(1600, "v2"), "inbox/z.csv": versioned(1500, 1)}
    assert figure(run_and_load(write_files(tmp_path, files))) == 1600


@pytest.mark.long
def test_a_release_passes_over_a_withdrawn_date_and_says_what_has_changed(tmp_path):
    run_and_load(write_files(tmp_path, {"inbox/a.csv": item_table({"A": bank()}, "2022-12-31")}))
    study(tmp_path)
    write_files(tmp_path, {"corrections.csv": f"{CORRECTIONS}A,,exclude,,,,,Why"})
    output = command("release", tmp_path)
    assert f"release/{DAY}" in output and "corrections.csv changed after" in output
