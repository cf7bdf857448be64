"""A rerun does only what has changed, and gives what a cold run gives."""

import pickle
import shutil

import pandas as pd
import pytest
from support import DAY, bank, item_table, same_tables, write_files

import qis
from qis.demo.banks import banks
from qis.demo.market import market
from qis.execution import progress
from qis.store.cache import Cache, fingerprint
from qis.topics import market as market_topic

pytestmark = pytest.mark.slow

BOOK = f"exposures/{DAY}/b.csv"
LOANS = "bank_id,exposure_id,exposure_class,drawn\nSYN001,1,corporate,8.000\nSYN001,2,retail,9e5\n"
NAMES = [own.bank_id for own in banks(6)]
MARKET = market(banks(6))
WEIGHED, BETAS, LETTERS = "Weighing exposures", "betas", "Writing feedback"
CHANGES = {
    "nothing": ({}, set()),
    "a resubmission": (
        {"inbox/SYN002.csv": item_table({"SYN002": bank({"capital.tier1": 1600})})},
        {LETTERS},
    ),
    "a new bank": ({"inbox/new.csv": item_table({"NEW": bank()})}, {LETTERS, BETAS}),
    "a book": ({BOOK: LOANS.replace("9e5", "8e5")}, {WEIGHED, LETTERS}),
    "a rulebook": (
        {"r.toml": 'extends = "basel3"\nstandardised.corporate.unrated = 0.6'},
        {WEIGHED, LETTERS},
    ),
    "a scenario": (
        {"s.toml": 'extends = "basel3"\nbooks.revised = "r.toml"\noutput_floor.level = 0.8'},
        {BETAS, LETTERS},
    ),
    "prices": ({"market/prices.csv": MARKET["prices"][50:].to_csv(index=False)}, {BETAS, LETTERS}),
    "a convention": (
        {"study.toml": 'scenarios = ["s.toml"]\nreading.files."b.csv".decimal = "comma"'},
        {WEIGHED, BETAS, LETTERS},
    ),
    "the register": ({"register.csv": "bank_id,name\nSYN003,Third\n"}, {LETTERS}),
    "a correction": (
        {"corrections.csv": f"bank_id,reference_date,action,reason\nSYN004,{DAY},exclude,Merged\n"},
        {LETTERS},
    ),
    "an edited workbook": ({f"results/{DAY}/s/feedback/SYN001.xlsx": "notes"}, {LETTERS}),
}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    files = {f"inbox/{name}.csv": item_table({name: bank()}) for name in NAMES}
    files |= {f"market/{name}.csv": frame.to_csv(index=False) for name, frame in MARKET.items()}
    files |= {
        BOOK: LOANS,
        "study.toml": 'scenarios = ["s.toml"]',
        "s.toml": 'extends = "basel3"\nbooks.revised = "r.toml"',
        "r.toml": 'extends = "basel3"',
    }
    study = write_files(tmp_path_factory.mktemp("first"), files)
    qis.run_study(study, report=False)
    return study


@pytest.mark.long
@pytest.mark.parametrize("change", CHANGES)
def test_a_rerun_equals_a_cold_run(first_run, tmp_path, monkeypatch, change):
    files, may_be_redone = CHANGES[change]
    study, done = write_files(shutil.copytree(first_run, tmp_path / "study"), files), set()
    real = market_topic.estimate_capm
    monkeypatch.setattr(market_topic, "estimate_capm", lambda *a: done.add(BETAS) or real(*a))
    with progress.listening(lambda step, *_: done.add(step)):
        (again,) = qis.run_study(study, report=False)
    assert done & {WEIGHED, BETAS, LETTERS} <= may_be_redone
    fresh = shutil.ignore_patterns("store", "results")
    (cold,) = qis.run_study(shutil.copytree(study, tmp_path / "cold", ignore=fresh), report=False)
    same_tables(again, cold)
    letters = [{p.name: p.read_bytes() for p in f.glob("feedback/*")} for f in (again, cold)]
    assert letters[0] == letters[1]


@pytest.mark.long
def test_only_figures_whose_data_has_changed_are_drawn_again(first_run, tmp_path):
    study, totals = shutil.copytree(first_run, tmp_path / "study"), []

    def run():
        with progress.listening(
            lambda step, done, n: "report" in step and done == n and totals.append(n)
        ):
            (folder,) = qis.run_study(study)
        return {path.name: path.read_bytes() for path in folder.glob("figures/*.png")}

    first = run()
    assert run() == first and totals == [len(first) + 1]  # with the workbook
    write_files(study, CHANGES["a resubmission"][0])
    changed = {name for name, image in run().items() if image != first[name]}
    assert "ratio_boxes.png" in changed and len(changed) < totals[1] < totals[0]


class Planted:
    def __reduce__(self):
        return pytest.fail, ("the entry was opened",)


def test_an_entry_that_somebody_else_wrote_is_never_opened(tmp_path):
    cache = Cache(tmp_path)
    cache.put("slot", "inputs", 1)
    assert (cache.get("slot", "inputs"), cache.get("slot", "others")) == (1, None)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:32] + pickle.dumps(Planted()))
    assert cache.reused("slot", "inputs", lambda: 2) == 2


def test_a_fingerprint_sees_what_a_repr_leaves_out():
    frame = pd.DataFrame({"x": range(1000)})
    other = frame.replace(500, -1)
    assert repr(frame) == repr(other)
    assert fingerprint(frame) == fingerprint(frame.copy()) != fingerprint(other)
