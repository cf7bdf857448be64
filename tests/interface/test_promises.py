"""What a release offered stays, and what it stored still opens."""

import json
import zipfile
from pathlib import Path

import pytest
from interface.surface import parsed, surface
from support import DAY, MILLION, bank, item_table, write_files

import qis
from qis.queries.diff import difference, two_runs
from qis.queries.explain import explain_bank
from qis.stages.release import release
from qis.stages.reproduce import reproduce
from qis.study.study import Study

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


def test_the_public_surface_is_the_pinned_one():
    pinned, offered = parsed((HERE / "surface.txt").read_text(encoding="utf-8")), surface()
    gone = [
        (g, name) for g, names in pinned.items() for name in names if name not in offered.get(g, ())
    ]
    assert gone == [], "Users depend on these."
    assert offered == pinned, "What is offered now must stay for ever. If that is meant, pin it."


@pytest.fixture
def stored(tmp_path):
    """A plain bank A, and B, which sent thousands and is corrected. A resubmitted its Tier 1, as
    1,600 for 1,500, and both runs are kept. The inbox has since been emptied."""
    with zipfile.ZipFile(HERE / "format_1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_results_in_format_1_open_whole(stored):
    manifest = json.loads((stored / f"results/{DAY}/basel3/manifest.json").read_text())
    frames = {name: qis.load_table(stored, name) for name in manifest["tables"]}
    assert manifest["format_version"] == 1 and len(frames) > 40
    assert frames["banks"]["mrc_revised"].tolist() == pytest.approx([867 * MILLION] * 2)
    assert explain_bank(Study.at(stored).results(), "B", "mrc_revised").value == "867,000,000"
    assert "diff_figures" in difference(*two_runs([str(stored)], [], []))


def test_a_store_in_format_1_reproduces_its_runs_and_takes_new_ones(stored):
    (earlier,) = stored.glob("store/runs/*/*/*")
    assert reproduce(Study.at(stored), None, None, earlier.name, None).differing == []
    assert (release(Study.at(stored), None, None).folder / "impact.parquet").exists()
    qis.run_study(write_files(stored, {"inbox/c.csv": item_table({"C": bank()})}), report=False)
    assert len(Study.at(stored).store.files()) == 4
    assert qis.load_table(stored, "banks")["bank_id"].tolist() == ["C"]
