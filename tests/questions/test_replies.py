"""From queries.csv to the bank's workbook, and back through replies/."""

import io
import shutil

import openpyxl
import pytest
from support import DAY, as_csv, bank, command, item_table, write_files, xlsx, zipped

import qis
from qis.queries.staleness import changed_since
from qis.questions.asked import questions_of
from qis.questions.replies import replies_to
from qis.questions.saving import add_questions, change_questions
from qis.stages.release import release
from qis.study.location import state_of_inputs
from qis.study.study import Study

# As a German Excel saves it
QUERIES = """query_id;bank_id;reference_date;rule;question;owner;due;remark;Mein Vermerk\r
Q1;007;31.12.2021;cet1_above_tier1;=Wofür?;Jörg;31.01.2022;We distrust them;x\r
Q2;007;31.12.2021;outlier_in_density;Are your RWA complete?;Jörg;;;\r
Q3;BETA;31.12.2021;;Who signs?;Jörg;;;\r
""".encode("cp1252")


@pytest.fixture(scope="module")
def asked(tmp_path_factory):
    banks = {"007": bank({"capital.cet1": 1600}), "BETA": bank()}
    files = {"inbox/all.csv": item_table(banks), "queries.csv": QUERIES}
    study = write_files(tmp_path_factory.mktemp("replies"), files)
    qis.run_study(study, report=False)
    return study


@pytest.fixture
def study(asked, tmp_path):
    return shutil.copytree(asked, tmp_path / "study")


def feedback(study, name):
    return openpyxl.load_workbook(study / f"results/{DAY}/basel3/feedback/{name}.xlsx")


def reply(study, name="007", **cells):
    """A bank's workbook with these cells typed in. The first question is in row 6."""
    book = feedback(study, name)
    for cell, text in cells.items():
        book["Questions"][cell] = text
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def read(study, files):
    write_files(study / "replies", files)
    opened = Study.at(study)
    answers, unplaced = replies_to(questions_of(opened).questions, opened)
    return {id_: [a.text for a in given] for id_, given in answers.items()}, unplaced


def test_a_workbook_has_its_banks_questions_and_nothing_internal(asked):
    book = feedback(asked, "007")
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    text = "\n".join(str(cell.value) for cell in cells)
    first, second = list(book["Questions"].values)[5:]
    assert (first[:2], first[3], f"{first[4]:%F}") == (("Q1", "007"), "=Wofür?", "2022-01-31")
    assert "above Tier 1" in first[2] and second[2:4] == (None, "Are your RWA complete?")
    assert not any(word in text for word in ("BETA", "Who signs", "distrust", "Jörg", "outlier"))
    assert not any(cell.data_type == "f" for cell in cells)


def test_answers_follow_their_rows_and_several_replies_add_up(study):
    first = reply(study, F6="A slip.\nWe resubmit.")
    swapped = {"A6": "Q2", "D6": "Are your RWA complete?", "A7": "Q1", "D7": "=Wofür?"}
    files = {
        "Re Fwd (2).XLSX": first,
        "copy.xlsx": first,
        "~$copy.xlsx": b"lock",
        "later/sorted.xlsx": reply(study, **swapped, F6="Total", F7="n/a"),
        "mail.zip": zipped({"beta.xlsx": reply(study, "BETA", F6=42)}),
    }
    answers = {"Q1": ["A slip.\nWe resubmit.", "n/a"], "Q2": ["Total"], "Q3": ["42"]}
    assert read(study, files) == (answers, [])


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "csv"])
def test_a_reply_may_be_saved_again(study, libreoffice, kind):
    sent = write_files(study.parent, {"r.xlsx": reply(study, F6="Tak, żółć", F7="Yes")}) / "r.xlsx"
    if kind == "csv":  # Excel saves the sheet on view
        data = as_csv(openpyxl.load_workbook(sent)["Questions"].values, ";")
    else:
        (data,) = libreoffice([sent], kind)
    assert read(study, {f"r.{kind}": data}) == ({"Q1": ["Tak, żółć"], "Q2": ["Yes"]}, [])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({}, "No answer is filled in"),
        ({"A6": "Q9", "F6": "Yes"}, "no question Q9"),
        ({"A6": None, "F6": "Yes"}, "which question"),
        ({"A6": "Q3", "F6": "Yes"}, "put to BETA, but this is from 007"),
        ({"A6": "Q3", "B6": "BETA", "F6": "Yes"}, "put to BETA, but this is from 007"),
        ({"F6": "#NAME?"}, "cannot be read"),
        ({"G6": "Typed beside it"}, "G6"),
        ({"A9": "Kind regards, and see our letter"}, "see our letter"),
        ({"F9": "See our letter"}, "See our letter"),
        ({"F3": "See our letter"}, "See our letter"),
        ({"F5": "Antwort", "F6": "Ja"}, "no sheet of questions"),
    ],
)
def test_what_cannot_be_placed_is_said(study, cells, words):
    answers, unplaced = read(study, {"r.xlsx": reply(study, **cells)})
    assert not answers and words in str(unplaced)


def test_a_damaged_or_foreign_file_is_named_and_spoils_no_other(study):
    sound = reply(study, F6="Yes")
    files = {"cut.xlsx": sound[:900], "empty.xlsx": b"", "letter.pdf": b"%PDF-1.7\n\x00\x01"}
    files["other.xlsx"] = xlsx({"Loans": [["id", "drawn"], ["a", 1]]})
    answers, unplaced = read(study, files | {"sound.xlsx": sound})
    assert answers == {"Q1": ["Yes"]}
    assert [place for place, _, _ in unplaced] == [f"replies/{name}" for name in files]


def test_an_answer_to_another_wording_shows_it(study):
    write_files(study, {"replies/r.xlsx": reply(study, D6="Is all well?", F6="Yes", F7="No")})
    answers, _ = replies_to(questions_of(Study.at(study)).questions, Study.at(study))
    assert [answers[id_][0].to_other_wording for id_ in ("Q1", "Q2")] == ["Is all well?", ""]


def test_saving_keeps_what_was_typed_and_leaves_the_results_fresh(study):
    before = state_of_inputs(study)
    row = {"query_id": "Q4", "bank_id": "BETA", "reference_date": DAY, "question": "- Łódź?"}
    for _ in range(2):
        add_questions(study, [row | {"due": "2022-02-03"}])
    change_questions(study, ["Q3"], {"closed": "Known"})
    write_files(study, {"replies/r.xlsx": reply(study, F6="Yes")})
    assert (study / "queries.csv").read_bytes().splitlines()[1:3] == QUERIES.splitlines()[1:3]
    (*_, third, fourth), faults = questions_of(opened := Study.at(study))
    assert (third.closed, fourth.text, str(fourth.due)) == ("Known", "- Łódź?", "2022-02-03")
    assert not faults and not changed_since(opened.results(), opened, None)
    assert state_of_inputs(study) == before
    with pytest.raises(qis.QisError, match="Nothing was saved"):
        change_questions(study, ["Q1"], {"due": "soon"})


@pytest.mark.slow
def test_an_open_question_or_a_later_reply_holds_up_no_final_release(study):
    write_files(study, {"study.toml": "[disclosure]\npublic = true\ntables = ['impact']"})
    qis.run_study(study, report=False)
    change_questions(study, ["Q1"], {"owner": "Anna"})
    write_files(study, {"replies/r.xlsx": reply(study, F7="Yes")})
    release(Study.at(study), None, None, final=True)
    assert (study / f"release/{DAY}/basel3/impact.parquet").exists()


def test_a_no_closes_nothing_and_a_garbled_mark_names_no_file(tmp_path):
    closed = ["no", "FALSE", "0", "-", "open", "yes", "No need"]
    rows = [["A", DAY, f"Why {n}?", text, "see mail"] for n, text in enumerate(closed)]
    table = as_csv([["bank_id", "reference_date", "question", "closed", "files"], *rows])
    questions, _ = questions_of(Study(write_files(tmp_path, {"queries.csv": table})))
    assert [question.closed for question in questions] == [None] * 5 + closed[5:]
    assert not any(question.files for question in questions)


@pytest.mark.slow
def test_a_bad_row_is_named_and_stops_no_run(study):
    bad = b"Q1;BETA;31.12.2021;;A copy;;;;\r\nQ5;BETA;31.12.2021;;When?;;soon;;\r\n"
    write_files(study, {"queries.csv": QUERIES + bad, "queries.xlsx": b""})
    output = " ".join(command("run", study, "--no-report").split())
    assert "3 open, of which 1 overdue" in output and "queries.xlsx is not read" in output
    assert "queries.csv, cell A5" in output and "queries.csv, cell G6" in output
