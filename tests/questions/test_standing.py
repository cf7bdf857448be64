"""What closes a question, and what only makes its finding vanish. Each bank is one case."""

import openpyxl
import pytest
from support import DAY, as_csv, bank, item_table, write_files

import qis
from qis.questions.follow_up import FollowUp
from qis.study.study import Study

FAULTY = bank({"capital.cet1": 1600})  # above its Tier 1 of 1,500
ON_CET1 = "cet1_above_tier1"
CASES = {
    "SILENT": ("overdue", ""),
    "MENDED": ("closed", "Cleared by the resubmission inbox/MENDED.csv."),
    "SECOND": ("closed", "Cleared by the resubmission inbox/SECOND_v2.csv."),
    "ASIDE": ("closed", "Cleared by the resubmission"),  # beside a correction of another figure
    "DROPPED": ("closed", "It does not give capital.cet1."),
    "AGAIN": ("overdue", "has resubmitted, and the finding remains"),
    "WAIVED": ("overdue", "The finding is waived"),
    "SET": ("overdue", "under a correction (set capital.tier1 to 1700"),
    "COVERED": ("overdue", "under a correction"),  # which hides that the new file is no better
    "MASKED": ("overdue", "but capital.cet1 has another error"),
    "BROKEN": ("overdue", "no readable file of this bank. inbox/BROKEN.csv cannot be read"),
    "BESIDE": ("overdue", "inbox/BESIDE_v2.xlsx cannot be read, and may be its resubmission"),
    "CELL": ("overdue", "A correction or the register stands in"),
    "RATE": ("overdue", "no new file of the bank counts"),
    "NEVER": ("overdue", "No run has had this finding"),
    "DONE": ("closed", "Closed by hand: By telephone"),
    "GENERAL": ("overdue", "The bank has resubmitted."),
}
FIRST = dict.fromkeys(CASES, FAULTY) | {
    "CELL": bank({"capital.cet1": "#REF!"}),
    "RATE": bank({"currency": "USD"}),
    "NEVER": bank(),
}
RULES = {"CELL": "error_cell", "RATE": "no_exchange_rate", "GENERAL": ""}
SECOND = dict.fromkeys(["MENDED", "ASIDE", "GENERAL"], bank()) | {
    "DROPPED": bank({"capital.cet1": None}),
    "AGAIN": bank({"capital.cet1": 1601}),
    "COVERED": bank({"capital.cet1": 1601}),
    "MASKED": bank({"capital.cet1": "#REF!"}),
}
CORRECTIONS = f"""bank_id,reference_date,action,item,value,rule,reason
WAIVED,{DAY},waive,,,{ON_CET1},Known
SET,{DAY},set,capital.tier1,1700,,Letter
COVERED,{DAY},set,capital.cet1,1400,,Letter
CELL,{DAY},set,capital.cet1,1400,,Letter
ASIDE,{DAY},set,rwa.operational.revised,1300,,Letter
"""


def inbox(banks):
    return {f"inbox/{name}.csv": item_table({name: items}) for name, items in banks.items()}


def run(study, **options):
    (folder,) = qis.run_study(study, report=False, **options)
    results = Study.at(study).results(scenario=folder.name)
    found, inputs = results.table("findings"), results.table("inputs")
    threads = FollowUp.of(Study.at(study), found, inputs, results.manifest).threads
    return folder, {thread.question.bank_id: thread for thread in threads}


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    study = write_files(tmp_path_factory.mktemp("standing"), inbox(FIRST))
    run(study)
    rows = [
        [
            name,
            DAY,
            RULES.get(name, ON_CET1),
            "Why?",
            "2001-01-31",
            "By telephone" * (name == "DONE"),
        ]
        for name in CASES
    ]
    for row in rows:
        row += [
            "capital.cet1" * (row[0] == "DROPPED"),
            "f000000000000" * (row[0] in ("GENERAL", "AGAIN")),
        ]
    headings = ["bank_id", "reference_date", "rule", "question", "due", "closed", "item", "files"]
    changes = inbox(SECOND) | {
        "queries.csv": as_csv([headings, *rows]),
        "corrections.csv": CORRECTIONS,
        "fx_rates.csv": f"reference_date,currency,rate\n{DAY},USD,0.9\n",
        "inbox/SECOND_v2.csv": item_table({"SECOND": bank()}),
        "inbox/BROKEN.csv": b"PK\x03\x04 cut short",
        "inbox/BESIDE_v2.xlsx": b"PK\x03\x04 cut short too",
    }
    return run(write_files(study, changes))


@pytest.mark.parametrize("name", CASES)
def test_only_the_banks_own_mending_closes_a_question(after, name):
    folder, threads = after
    status, words = CASES[name]
    assert (threads[name].status, words in threads[name].note) == (status, True), threads[name]
    if name != "BROKEN":  # of which the run has nothing
        sheets = openpyxl.load_workbook(folder / f"feedback/{name}.xlsx").sheetnames
        assert ("Questions" in sheets) == (status != "closed")


def test_another_scenario_says_nothing_on_a_finding_of_the_calculation(tmp_path):
    rows = "".join(
        f"{name},{DAY},{rule},Why?,crr3,f000000000000\n"
        for name, rule in {"A": "standardised_unfiled", "B": ON_CET1}.items()
    )
    queries = f"bank_id,reference_date,rule,question,scenario,files\n{rows}"
    write_files(tmp_path, inbox({"A": bank(), "B": bank()}) | {"queries.csv": queries})
    _, threads = run(tmp_path, scenarios="basel3")
    assert threads["A"].status == "waiting" and "asked under crr3" in threads["A"].note
    assert threads["B"].status == "closed"  # a check is the same under every scenario
