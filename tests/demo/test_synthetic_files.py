"""The demo's files: workbooks filled in from one form, and the studies of today's law."""

from datetime import date
from io import BytesIO

import openpyxl
import pytest

import qis
from qis.demo.banks import banks, submission
from qis.demo.forms import Form
from qis.demo.today import study_files, study_folders
from qis.report.template import template
from qis.store.atomic import write_files

pytestmark = pytest.mark.slow


def cells(workbook):
    return {
        (sheet.title, cell.coordinate): (cell.value, cell.data_type, cell.number_format)
        for sheet in openpyxl.load_workbook(BytesIO(workbook))
        for row in sheet.iter_rows()
        for cell in row
    }


def test_a_filled_form_has_the_cells_of_a_template_written_for_that_bank():
    large, *_, small = (submission(bank, 2) for bank in banks(12))
    odd = {"name": "A & <B>", "unit": None, "capital.cet1": "#REF!"}
    sent = small | odd | {"reference_date": date(2021, 12, 31)}
    assert large.keys() - sent.keys()  # whose cells must stay blank
    assert cells(Form({*large, *sent}).fill(sent)) == cells(template(sent, synthetic=True))


def test_every_bank_has_what_todays_law_reads(tmp_path):
    write_files(tmp_path, study_files(banks()))
    for study, count in zip(study_folders(tmp_path), (40, 12), strict=True):
        qis.run_study(study, report=False)
        assert qis.load_table(study, "banks")["in_sample"].tolist() == [True] * count
        assert "error" not in set(qis.load_table(study, "findings")["severity"])
        assert qis.load_table(study, "banks")["rwa_floor_revised"].gt(0).any()
