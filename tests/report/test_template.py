"""A study's templates, and their live checks as LibreOffice works them out."""

import io
from datetime import date

import openpyxl
import pytest
from support import ROOT, bank, command, item_table, values, write_files

from qis.report.workbook import ENTRY
from qis.rules.findings import rules
from qis.rules.items import column_headings
from qis.rules.settings import Conventions
from qis.stages.templates import write_templates
from qis.standalone.check import check
from qis.study.study import Study

LCR = (ROOT / "data/lcr/definitions/lcr.toml").read_text()
TYPED = {
    "": {},
    "scale_too_small": {"unit": 1},
    "scale_too_large": {"unit": 1e9},
    "cet1_above_tier1": {"capital.cet1": 1600},
    "below_minimum": {"rwa.credit_sa.revised": -9000},
    "percent_for_fraction": {"buffer.gsii": 1.5},
    "scale_between_bases": {"rwa.credit_sa.revised": 9e6, "currency": "USD"},
    "standardised_zero": {"rwa.operational.standardised": 0},
    "breakdown_differs": {"credit_sa.bank.current": 3000, "credit_sa.retail.current": 4000},
    "funding_lines_differ": {
        "nsfr.asf": 20000,
        "nsfr.rsf": 15000,
        "nsfr.available.long_term": 1800,
    },
    "scale_of_eligible_funds": {"mrel.eligible": 1.2e6, "mrel.rwa": 4500, "mrel.rate.rwa": 0.24},
    "mrel_is_own_ratio": {
        "mrel.eligible": 1125,
        "mrel.rwa": 4500,
        "mrel.exposure": 15000,
        "mrel.rate.rwa": 0.25,
        "mrel.rate.exposure": 0.075,
    },
    "scale_of_profit": {"profit": 80_000, "pillar2.leverage": 0.001, "uses_floor_cap": True},
    "lcr_differs": {"lcr.hqla": 3000, "lcr.net_outflows": 2000, "lcr.published": 1.2},
    "lcr_scale": {"lcr.hqla": 3e6, "lcr.net_outflows": 2000, "lcr.published": 1.5},
}


def entry_cells(book):
    columns = {heading: column for column, heading in column_headings().items()}
    for sheet in book.worksheets[1:-2]:
        for row in sheet.iter_rows(min_row=4):
            if row[1].value == "Item code":
                headings = [cell.value for cell in row]
            for cell in (c for c in row if str(c.fill.fgColor.rgb).endswith(ENTRY[1:].upper())):
                yield f"{row[1].value}.{columns[headings[cell.column - 1]]}".rstrip("."), cell


def fill(blank, items, path):
    book = openpyxl.load_workbook(blank)
    cells = dict(entry_cells(book))
    for item, value in ({"reference_date": date(2022, 12, 31)} | items).items():
        cells[item].value = value
    book.save(path)
    return path


@pytest.fixture
def study(tmp_path):
    sent = {"A/1": bank({"lcr.hqla": 3456}), "OTHER": bank({"capital.tier1": 1543})}
    files = {
        "definitions/lcr.toml": LCR,
        "inbox/last.csv": item_table(sent),
        "register.csv": "bank_id,name\nA/1,=Alpha\nOTHER,Omega\nNEW,Nova",
        "fx_rates.csv": "currency,reference_date,rate\nUSD,2022-12-31,0.5",
    }
    return write_files(tmp_path / "study", files)


def verdicts(saved):
    sheet = openpyxl.load_workbook(io.BytesIO(saved), data_only=True, read_only=True)["Checks"]
    return {row[4]: row[:2] for row in sheet.iter_rows(min_row=6, values_only=True) if row[4]}


@pytest.mark.long
def test_the_live_checks_give_the_verdicts_of_qis_check(study, tmp_path, libreoffice):
    write_templates(blank := tmp_path / "blank.xlsx", study, False)
    assert "Switzerland" not in openpyxl.load_workbook(blank, read_only=True).sheetnames
    paths = [
        fill(blank, bank(typed) | {"bank_id": f"B{n}"}, tmp_path / f"{n}.xlsx")
        for n, typed in enumerate(TYPED.values())
    ]
    saved = libreoffice(paths, "xlsx")
    findings = check([tmp_path / "xlsx"], Study.at(study), Conventions()).findings
    assert not findings["rule"].str.contains("unread|formula|hidden").any()
    declared = [name for name, rule in rules().items() if rule.when or rule.totals]
    for n, rule in enumerate(TYPED):
        of_bank = findings[
            findings["rule"].isin([*declared, *TYPED]) & (findings["bank_id"] == f"B{n}")
        ]
        expected = {row.rule: (row.severity, row.message) for row in of_bank.itertuples()}
        assert verdicts(saved[n]) == expected and (rule in expected or not (rule or expected))


def test_a_banks_template_has_its_own_last_figures_and_reads_back(study, tmp_path, libreoffice):
    assert "3 templates" in command("template", tmp_path / "out", "--study", study, "--banks")
    (template,) = (tmp_path / "out").glob("A_1*.xlsx")
    book = openpyxl.load_workbook(template)
    cells, every = dict(entry_cells(book)), [c.value for s in book for r in s.rows for c in r]
    assert (cells["bank_id"].value, cells["name"].value, cells["name"].data_type) == (
        "A/1",
        "=Alpha",
        "s",
    )
    assert (cells["lcr.hqla"].value, cells["lcr.hqla"].offset(0, 1).value) == (None, 3456)
    assert not [
        v
        for v in every
        if any(word in str(v) for word in ("OTHER", "Omega", "1543000")) or v == 1543
    ]
    filled = fill(template, {"unit": 1e6, "capital.tier1": 4000}, tmp_path / "filled.xlsx")
    (saved,) = libreoffice([filled], "xlsx")
    sent = {"name": "=Alpha", "unit": 1e6, "capital.tier1": 4000}
    assert values(saved) == {("A/1", item): value for item, value in sent.items()}
    assert list(verdicts(saved)) == ["jump_in_capital"]
    template.write_bytes(saved)
    assert "filled in" in command(
        "template", tmp_path / "out", "--study", study, "--banks", status=1
    )
