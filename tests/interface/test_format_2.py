"""A study that the release with format 2 stored opens whole.

format_2.zip is synthetic. It has five plain banks, of which B is corrected to millions, a
definition (npl), and a scenario with a rulebook that extends crr3. Bank A has a book of four
loans. A resubmitted its Tier 1, as 1,600 for 1,500, and the second run has a final release.
"""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support import DAY, MILLION, write_files

import qis
from qis.errors import QisError, UsageError
from qis.queries.diff import difference, two_runs
from qis.queries.explain import explain_bank
from qis.rules.manifest import ReleaseManifest, RunManifest
from qis.stages.release import release
from qis.stages.reproduce import reproduce
from qis.store.results import Results, read_manifest
from qis.study.study import Study

HERE = Path(__file__).parent
RUN, RELEASE = f"results/{DAY}/ours", f"release/{DAY}/ours"
# 85% of 8,000 million rated BBB, 20% of 4,000 million rated AA, and 20% of a mortgage of 500,000
REVISED_RWA_OF_A = 7_600_100_000


def unpack(name, folder):
    with zipfile.ZipFile(HERE / name) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def stored(tmp_path):
    return unpack("format_2.zip", tmp_path)


def revised_rwa_of_a(study):
    inputs = qis.load_table(study, "inputs").set_index(["bank_id", "item"])
    return inputs.loc[("A", "rwa.credit_sa.revised"), "value"]


def test_its_runs_are_explained_and_compared(stored):
    assert revised_rwa_of_a(stored) == REVISED_RWA_OF_A
    results = Study.at(stored).results()
    assert explain_bank(results, "B", "mrc_revised").value == "867,000,000"
    assert explain_bank(results, "B", "npl_gap").value == "200,000,000"  # half of 400 million
    before, after = two_runs([str(stored)], [], [])
    tier1 = [run.table("banks")["capital_tier1"][0] for run in (before, after)]
    assert tier1 == [1500 * MILLION, 1600 * MILLION]
    assert "diff_figures" in difference(before, after)


def test_its_runs_are_reproduced_without_the_files_that_they_read(stored):
    for name in ("stricter.toml", "ours.toml", "corrections.csv", f"exposures/{DAY}/A.csv"):
        (stored / name).unlink()
    (earlier,) = stored.glob("store/runs/*/*/*")
    assert reproduce(Study.at(stored), None, None, earlier.name, None).differing == []


def test_its_run_is_released_together_with_the_final_release(stored):
    was = read_manifest(stored / RELEASE, ReleaseManifest).disclosure
    folder = release(Study.at(stored), None, None).folder
    now = read_manifest(folder, ReleaseManifest).disclosure
    assert (was.final, was.earlier_releases, now.final, now.earlier_releases) == (True, 0, False, 1)
    with zipfile.ZipFile(HERE / "format_2.zip") as archive:
        old = json.loads(archive.read(f"{RELEASE}/manifest.json"))
    new = json.loads((folder / "manifest.json").read_bytes())
    del new["checksums"], new["seal"]
    assert list(new) == list(old) and new | {"disclosure": None} == old | {"disclosure": None}
    assert Results(stored / RUN).table("npl")["gap"].tolist() == [1000 * MILLION]


def test_its_rulebook_correction_and_definition_serve_a_new_run(stored):
    qis.run_study(stored, report=False)
    assert revised_rwa_of_a(stored) == REVISED_RWA_OF_A
    assert qis.load_table(stored, "npl")["gap"].tolist() == [1000 * MILLION]


@pytest.mark.parametrize("archive", ["format_1.zip", "format_2.zip"])
def test_every_stored_manifest_is_written_again_as_it_was(archive, tmp_path):
    paths = list(unpack(archive, tmp_path).rglob("manifest.json"))
    assert len(paths) >= 2
    for path in paths:
        text = path.read_text(encoding="utf-8")
        kind = ReleaseManifest if '"disclosure"' in text else RunManifest
        assert read_manifest(path.parent, kind).as_json() == text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"currency": "EUR",', "", r"fault is at currency \(Field required\)"),
        ('"sent": 5', '"sent": "five"', "fault is at banks.sent"),
        (f'"reference_date": "{DAY}"', '"reference_date": "soon"', "fault is at reference_date"),
        ('"value": 0.725,', "", "fault is at scenario.parameters"),
        ('"tables": [', "", "is damaged. Restore"),
        ('"format_version": 2', '"format_version": 99', "Upgrade qis"),
    ],
)
def test_a_damaged_manifest_is_a_clear_error(tmp_path, old, new, words):
    with zipfile.ZipFile(HERE / "format_2.zip") as archive:
        text = archive.read(f"{RUN}/manifest.json").decode()
    write_files(tmp_path, {"manifest.json": text.replace(old, new)})
    with pytest.raises(QisError, match=words):
        read_manifest(tmp_path, RunManifest)


def test_a_release_is_not_taken_for_a_damaged_run(stored):
    with pytest.raises(UsageError, match="is a release"):
        Results(stored / RELEASE).table("banks")


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(inner)}' for key, inner in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


@pytest.mark.parametrize("section", ["terms", "obligor", "irb", "standardised", "remarks"])
@pytest.mark.parametrize(
    ("role", "extended", "mortgage_weight"), [("current", "crr2", 0.35), ("revised", "crr3", 0.20)]
)
def test_a_rulebook_that_replaces_a_whole_section_as_it_was_then_still_weighs(
    tmp_path, role, extended, mortgage_weight, section
):
    with zipfile.ZipFile(HERE / "format_2.zip") as archive:
        rules = json.loads(archive.read(f"{RUN}/manifest.json"))["rulebooks"][role]["rules"]
    text = f'extends = "{extended}"\n{section} = {as_toml({"replace": True} | rules[section])}'
    book = pd.DataFrame(
        [
            ["residential_mortgage", "sa", "individual", 2e6, None, None],
            ["land_development", "sa", None, None, None, None],
            ["corporate", "firb", None, 2e6, 0.01, None],
            ["corporate", "sa", None, None, None, True],
        ],
        columns=["exposure_class", "approach", "counterparty", "property_value", "pd", "defaulted"],
    ).assign(bank_id="A", exposure_id=list("1234"), obligor_id=list("1234"), drawn=1e6)
    write_files(tmp_path, {"ours.toml": text})
    weights = qis.weigh(book, tmp_path / "ours.toml")["weights"]["risk_weight"]
    # CRR Art. 125 at an LTV of 50%; Art. 128, later 126a; and Art. 127 without provisions
    assert weights[[0, 1, 3]].tolist() == pytest.approx([mortgage_weight, 1.5, 1.5])
    assert weights[2] == qis.weigh(book, extended)["weights"]["risk_weight"][2] > 0


def test_a_rule_for_banks_without_the_sovereign_floor_puts_none_on_covered_bonds(tmp_path):
    ours = """extends = "basel3"
    [standardised.bank]
    replace = true
    rated = { by = "rating", values = { AA = 0.2 }, source = "Ours" }
    well_capitalised = { when = "0", value = 0.3, source = "Ours" }
    graded_short = { when = "0", value = 0.2, source = "Ours" }
    graded = { value = 0.4, source = "Ours" }
    """
    bond = {"bank_id": "A", "exposure_id": "1", "exposure_class": "covered_bond", "drawn": 100}
    book = pd.DataFrame([bond | {"scra_grade": "A", "sovereign_rating": "B"}])
    weights = qis.weigh(book, write_files(tmp_path, {"ours.toml": ours}) / "ours.toml")["weights"]
    assert weights["risk_weight"].tolist() == [0.2]  # CRE20.38, for an issuer at 40%
