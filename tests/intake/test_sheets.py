"""Official templates with a sheet for each exposure class, and cells that feed several items."""

import json

import pytest
from support import ROOT, item_table, read, run_and_load, shared, values, write_files, zipped

from qis.errors import QisError
from qis.intake.cell_codes import cell_key
from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.rules.settings import Conventions

LEI = "0W2PZJM8XOY22M4GG883"
HEADINGS = "template,row,column,datapoint,signature,item,sheet,sum\n"
CR6 = 'template = "K_26.00.a", row = "0180", column = "0090", datapoint = "dp3529822"'


def own_map(*rows):
    return load_maps([File("maps/own.csv", (HEADINGS + "\n".join(rows)).encode())], Conventions())


def cell_table(*rows):
    lines = "".join(f"L,2025-12-31,{row}\n" for row in rows)
    return "bank_id,reference_date,template,row,column,sheet,value\n" + lines


def package(**tables):
    reports = {name.replace("x", "."): text for name, text in tables.items()}
    reports["parameters"] = "name,value\nentityID,rs:L.CON\nrefPeriod,2025-12-31\n"
    return zipped({f"p/reports/{name}.csv": text for name, text in reports.items()})


def instance(*facts):
    """XML from facts such as ("qHNJ qEBB=qEC:qx16", 5)."""
    domains = ("qPL", "qOR", "qTR", "qEC", "qAE", "qSR", "qAP", "GA")
    spaces = " ".join(f'xmlns:{name}="urn:dom/{name}"' for name in domains)
    body = ""
    for n, (signature, value) in enumerate(facts):
        metric, *pairs = (part.split("=") for part in signature.split())
        members = "".join(f'<member dimension="d:{d}">{m}</member>' for d, m in pairs)
        body += (
            f'<context id="c{n}"><entity><identifier>L.CON</identifier></entity><period>'
            f"<instant>2025-12-31</instant></period><scenario>{members}</scenario></context>"
            f'<{metric[0]} contextRef="c{n}">{value}</{metric[0]}>'
        )
    return f'<?xml version="1.0"?><xbrl xmlns="http://www.xbrl.org/2003/instance" {spaces}>{body}</xbrl>'


def messages(content, rule, **options):
    return read(content, **options)[1].query("rule == @rule")["message"].tolist()


def test_items_on_the_sheets_of_a_real_cr6(tmp_path):
    """The same bank's CR7-A has these amounts too: rows 0040, and 0060 + 0080."""
    sheets = {
        "by_code": '"qx2018"',
        "with_prefix": '"eba_qAE:qx2018"',
        "by_label": '"F-IRB Institutions"',
        "added": '["qx2012", "qx2076"]',
        "misspelt": '"Instutions"',
    }
    lines = [
        f'{n} = {{ type = "amount", filed = {{ {CR6}, sheet = {s} }} }}' for n, s in sheets.items()
    ]
    lines += [
        f'unnamed = {{ type = "amount", filed = {{ {CR6} }} }}',
        f'unnamed_or_0 = {{ type = "amount", absent = 0, filed = {{ {CR6} }} }}',
        'tier1_again = { type = "amount", filed = { template = "K_61.00", row = "0020", '
        'column = "0010", datapoint = "dp84817" } }',
    ]
    (path,) = shared("data/xbrl-csv").glob("*.zip")
    files = {"definitions/d.toml": "\n".join(["[items]", *lines]), "inbox/p.zip": path.read_bytes()}
    outcome = run_and_load(write_files(tmp_path, files), scenarios="crr3")
    given = outcome.inputs.set_index("item")
    assert set(given.loc[["by_code", "with_prefix", "by_label"], "value"]) == {888_257_690.56}
    assert given.loc["added", "value"] == pytest.approx(3_600_312_766.61 + 48_873_557.18)
    assert given.loc["tier1_again", "value"] == given.loc["capital.tier1", "value"] > 0
    assert not {"unnamed", "misspelt"} & set(given.index)
    assert given.loc["unnamed_or_0", "status"] == "faulty"
    assert outcome.banks.loc[LEI, "in_sample"] and not outcome.rules("error")
    said = outcome.findings.query("item == 'unnamed'")["message"].item()
    assert said.count("eba_qAE:") == 6 and "qx2018 (F-IRB institutions)" in said
    assert outcome.findings.query("item == 'misspelt'")["rule"].item() == "sheet_not_found"
    unread = outcome.findings.query("rule == 'sheets_not_read'")["message"].item()
    assert "qx2014" in unread and "qx2018" not in unread


def test_an_item_without_a_sheet_reads_a_cell_that_is_on_only_one():
    maps = own_map("C_09.04,0010,0010,dp1,,profit,,")
    for sheet in ("", "NL"):
        assert values(cell_table(f"C_09.04,10,10,{sheet},5"), maps=maps) == {("L", "profit"): 5}
    both = cell_table("C_09.04,10,10,NL,5", "C_09.04,10,10,DE,5")
    assert values(both, maps=maps) == {}
    assert "DE; NL" in messages(both, "sheet_not_named", maps=maps)[0]


@pytest.mark.parametrize(
    ("sheet", "content"),
    [
        ("s0002", cell_table("C_09.04,10,10,1,4", "C_09.04,10,10,0002,5")),
        ("NL", package(c_09x04="datapoint,factValue,RIO\ndp1,4,eba_GA:DE\ndp1,5,eba_GA:NL\n")),
        ("NL | 2", package(c_09x04="datapoint,qOGR,factValue,RIO\ndp1,1,4,NL\ndp1,2,5,NL\n")),
        ("Retail", package(c_09x04="datapoint,factValue\ndp2,4\ndp1,5\n")),
        ("NL", instance(("m RIO=GA:DE", 4), ("m RIO=GA:NL", 5), ("m", 9))),
        ("NL | 2", instance(("m RIO=GA:NL qOGR=1", 4), ("m RIO=GA:NL qOGR=2", 5))),
    ],
    ids=["numbered", "key", "two keys", "datapoint", "xml", "two keys in xml"],
)
def test_a_sheet_in_each_format(sheet, content):
    maps = own_map(f"C_09.04,0010,0010,dp1,m,profit,{sheet},")
    assert values(content, maps=maps) == {("L", "profit"): 5}


def test_a_studys_map_takes_a_cell_unless_it_keeps_the_old_item_too():
    content, row = cell_table("C_01.00,0015,0010,,7"), "C_01.00,0015,0010,,,{},,"
    taken = own_map(row.format("capital.cet1"))
    assert values(content, maps=taken) == {("L", "capital.cet1"): 7}
    assert "no longer feeds capital.tier1" in taken.findings[0].message
    both = own_map(row.format("capital.cet1"), row.format("capital.tier1"))
    assert values(content, maps=both) == {("L", "capital.cet1"): 7, ("L", "capital.tier1"): 7}
    assert not both.findings


def test_only_amounts_and_numbers_are_added_up():
    with pytest.raises(QisError, match="only amounts and numbers"):
        own_map("C_09.04,0010,0010,,,buffer.gsii,NL + DE,")


SA_EXPOSURE = "qHNJ qEEF=qPL:qx2000 qJLJ=qOR:qx2128 qLHL=qTR:qx2013 qZZX=qOR:qx2007"
BY_SHEET = {"qx01": 137, "qx16": 100, "qx23": 30, "qx1": 7}  # the total, two of governments, equity


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        (cell_table(*(f"C 07.00,10,200,{s},{v}" for s, v in BY_SHEET.items())), "G3 + G4"),
        (
            cell_table(
                "C 07.00,10,200,Total,137",
                "C 07.00,10,200,Central governments or central banks,100",
                "C 07.00,10,200,eba_qEC:qx16,100",
                "C 07.00,10,200,regional governments or local authorities,30",
                "C 07.00,10,200,Equity,7",
            ),
            "G3 + G5",
        ),
        (
            package(
                c_07x00xa="datapoint,factValue,qEBB\n"
                + "".join(f"dp3292810,{v},eba_qEC:{s}\n" for s, v in BY_SHEET.items())
            ),
            "B3 + B4",
        ),
        (
            instance(
                *((f"{SA_EXPOSURE} qEBB=qEC:{s}", v) for s, v in BY_SHEET.items()),
                (f"{SA_EXPOSURE} qEBB=qEC:qx16 qBBF=qSR:qx2001", 60),  # an "of which"
            ),
            "",
        ),
    ],
    ids=["codes", "labels", "xbrl-csv", "xml"],
)
def test_the_sheets_of_one_class_are_added_up(content, cells):
    facts, findings = read(content)
    facts = facts.set_index("item").fillna({"cell": ""})
    assert facts["value"].to_dict() == {"exposure_sa.sovereign": 130, "exposure_sa.equity": 7}
    assert facts.loc["exposure_sa.sovereign", ["cell", "datapoint"]].tolist() == [
        cells,
        "C 07.00 r0010 c0200 [qx16] + C 07.00 r0010 c0200 [qx23]",
    ]
    assert set(findings["severity"]) == {"note"}
    assert "Total" in findings.query("rule == 'sheets_not_read'")["message"].item()


@pytest.mark.parametrize(
    ("second", "total", "rule"),
    [
        ("qx23,#REF!", "faulty", "error_cell"),
        ("qx16,101", "faulty", "conflicting_duplicate"),
        ("Regions,30", 100, "unknown_sheets"),
        (",30", 100, "unknown_sheets"),
    ],
)
def test_a_sum_is_never_silently_short(second, total, rule):
    content = cell_table("C_07.00,10,200,qx16,100", f"C_07.00,10,200,{second}")
    assert values(content) == {("L", "exposure_sa.sovereign"): total} and messages(content, rule)


def test_a_studys_map_joins_a_shipped_sum_or_replaces_it():
    content = cell_table("C_02.00,70,10,,5", "C_02.00,80,10,,2", "C_02.00,999,10,,1")
    for is_part, total in (("true", 8), ("", 1)):
        maps = own_map(f"C_02.00,0999,0010,,,credit_sa.sovereign.current,,{is_part}")
        assert values(content, maps=maps) == {("L", "credit_sa.sovereign.current"): total}


def test_rwa_and_exposure_of_a_class_are_of_the_same_sheets():
    """By the taxonomy, which gives each row of C 02.00 the code of its sheet."""
    table = json.loads(shared("data/xbrl-csv/taxonomy/c_02.00.a.json").read_bytes())
    groups = table["tableTemplates"]["C_02-00-a"]["columns"]["datapoint"]["propertyGroups"]
    maps, expected = own_map(), set()
    for code, group in groups.items():
        members = {name[-4:]: member for name, member in group["dimensions"].items()}
        for cell in maps.datapoints.get(("c0200", code.lower()), []):
            dimension = "qEEA" if "irb" in cell.item else "qEBB"
            if cell.part and dimension in members:
                item = cell.item.replace("credit", "exposure").removesuffix(".current")
                expected.add((item, members[dimension].partition(":")[2]))
    places = cell_key("C_07.00", 10, 200), cell_key("C_08.01", 10, 110)
    assert {(c.item, c.sheet) for place in places for c in maps.cells[place]} == expected
    assert len(expected) == 27 + 18


def test_the_sme_factor_removed_on_a_corep_return(tmp_path):
    """The factor takes 2 billion off standardised RWA, and 1 + 3 off IRB RWA."""
    billions = {
        "C_01.00,15,10,": 20,
        "C_02.00,10,10,": 100,
        "C_02.00,50,10,": 30,
        "C_02.00,125,10,": 30,
        "C_02.00,240,10,": 60,
        "C_02.00,300,10,": 25,
        "C_02.00,360,10,": 35,
        "C_02.00,590,10,": 10,
        "C_02.00,10,20,": 120,
        "C_03.00,130,10,": 0.1e-9,
        "C_04.00,890,10,": 0,
        "C_47.00,300,10,": 300,
        "C_07.00,10,216,qx01": -2,
        "C_07.00,10,216,qx2036": -2,
        "C_08.01,10,256,qx2022": -1,
        "C_08.01,10,256,qx2023": -3,
        "C_08.01,10,256,qx01": -4,
    }
    content = cell_table(*(f"{cell},{value * 1e9}" for cell, value in billions.items()))
    outcome = run_and_load(
        write_files(tmp_path, {"inbox/l.csv": content}),
        scenarios=str(ROOT / "data/scenarios/no_sme_factor.toml"),
    )
    bank = outcome.banks.loc["L"]
    assert (bank.rwa_credit_sa_revised, bank.rwa_credit_irb_revised) == (32e9, 64e9)
    assert bank.in_sample and not outcome.rules("error", "warning")


def test_a_table_of_classes_beside_a_return_does_not_replace_it(tmp_path):
    rows = {"credit_sa.retail.current": 30, "credit_sa.retail.revised": 33}
    files = {
        "inbox/a.csv": cell_table("C_02.00,50,10,,30", "C_02.00,140,10,,30"),
        "inbox/b.csv": item_table({"L": rows}, "2025-12-31"),
    }
    given = run_and_load(write_files(tmp_path, files)).inputs
    assert {*rows, "filed.overview.credit_sa"} <= set(given.query("status == 'used'")["item"])
