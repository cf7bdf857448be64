"""Official returns: XML, the taxonomies' versions, C 04.00, and the Excel form."""

import io
import json

import openpyxl
import pytest
from support import computed, read, run_and_load, shared, values, write_files, xlsx, zipped

from qis.intake.maps import load_maps
from qis.intake.own_tables import File
from qis.rules.settings import Conventions

ENTRY = "http://www.eba.europa.eu/eu/fr/xbrl/crr/fws/corep/{}/mod/corep_of.json"
BN = 1e9


def package(release, **tables):
    parameters = "name,value\nentityID,rs:L.CON\nrefPeriod,2025-12-31\nbaseCurrency,iso4217:EUR\n"
    reports = {
        f"{name.replace('x', '.')}.csv": "datapoint,factValue\n"
        + "".join(f"{dp},{v}\n" for dp, v in cells.items())
        for name, cells in tables.items()
    }
    reports |= {
        "parameters.csv": parameters,
        "report.json": json.dumps({"documentInfo": {"extends": [ENTRY.format(release)]}}),
    }
    return zipped({f"p/reports/{name}": text for name, text in reports.items()})


def test_a_return_under_taxonomy_3_2_keeps_its_rwa():
    """C 02.00 r0010, r0050, r0240 and r0590, by the table's file in that taxonomy."""
    cells = {"dp38483": 100 * BN, "dp78899": 30 * BN, "dp70124": 55 * BN, "dp78937": 10 * BN}
    row = computed(package("its-005-2020/2022-03-01", c_02x00=cells)).banks.loc["L"]
    names = [f"rwa_{kind}_current" for kind in ("credit_sa", "credit_irb", "operational", "other")]
    assert (row[names] / BN).tolist() == [30, 55, 10, 5]


def test_a_version_that_no_map_covers_is_refused_until_one_does():
    content = package("4.9", c_01x00={"dp84817": 5, "dp7": 6})
    (found,) = read(content)[1].itertuples()
    assert found.rule == "unknown_taxonomy" and "'4.9'" in found.message
    for version, said in (("4.9", set()), ("", {"taxonomy_assumed"})):
        text = f"template,row,column,datapoint,item,taxonomy\nC_01.00,0020,0010,dp7,capital.cet1,{version}"
        maps = load_maps([File("maps/new.csv", text.encode())], Conventions())
        assert values(content, maps=maps)["L", "capital.cet1"] == 6
        assert set(read(content, maps=maps)[1]["rule"]) == said


@pytest.mark.parametrize(("floor", "standardised"), [(16 * BN, 160 * BN), (0, 120 * BN)])
def test_a_corep_return_needs_no_side_table(floor, standardised):
    """RWA are 100. A floor that adds 16 at 72.5% is on a base of 160. The buffer is 1.5%."""
    content = package(
        "4.2",
        c_01x00={"dp84817": 20 * BN},
        c_02x00xa={"dp3295617": 100 * BN, "dp3295603": 90 * BN, "dp3295823": 10 * BN},
        c_02x00xb={"dp3294979": 120 * BN},
        c_04x00={"dp85052": 1.5 * BN, "dp3294910": floor},
        c_47x00={"dp134661": 250 * BN, "dp457441": 1.875 * BN},
    )
    outcome = computed(content, "crr3")
    row = outcome.banks.loc["L"]
    assert (row.gsii, row.rwa_standardised) == (True, pytest.approx(standardised))
    assert row.mrc_revised == pytest.approx(0.10 * (100 * BN + floor))
    assert not outcome.rules("error", "warning")


XML = """<?xml version="1.0"?>
<x:xbrl xmlns:x="http://www.xbrl.org/2003/instance" xmlns:l="urn:l" xmlns:d="urn:d" xmlns:f="urn:f" xmlns:m="urn:m"
  xmlns:tp="http://www.eba.europa.eu/xbrl/crr/dict/dom/qTP" xmlns:or="http://www.eba.europa.eu/xbrl/crr/dict/dom/qOR">
<l:schemaRef l:href="{entry}"/><x:unit id="u"><x:measure>iso4217:SEK</x:measure></x:unit>
<f:fIndicators><f:filingIndicator contextRef="c">C_01.00</f:filingIndicator>
<f:filingIndicator f:filed="false">C_47.00</f:filingIndicator></f:fIndicators>
<x:context id="c"><x:entity><x:identifier>L.IND</x:identifier></x:entity><x:period><x:instant>2025-12-31</x:instant></x:period>
<x:scenario><d:explicitMember dimension="e:qADT">or:qx2060</d:explicitMember><d:explicitMember dimension="e:qACK">tp:qx2008</d:explicitMember></x:scenario></x:context>
<m:qABJ contextRef="c" unitRef="u">1.234</m:qABJ><m:qIHN contextRef="c" unitRef="u">9</m:qIHN>
</x:xbrl>"""


def test_xml_is_read_by_signature_whatever_its_prefixes():
    content = XML.format(entry=ENTRY.format("4.0"))
    expected = {("L", "capital.tier1"): 1.234, ("L", "currency"): "SEK"}
    assert values(content) == values(zipped({"r.xbrl": content})) == expected
    assert read(content)[0]["scope"][0] == "individual"
    assert read(XML.format(entry=ENTRY.format("2.9")))[1]["rule"].item() == "unknown_taxonomy"
    assert read(content[:-20])[1]["rule"].item() == "damaged"


def test_the_ebas_sample_in_xml():
    """As eba-xbridge 2.2.1 converts it."""
    (path,) = shared("data/corep").glob("*.xbrl")
    facts = read(path.read_bytes())[0].dropna(subset="value")
    assert facts.set_index("datapoint")["value"].to_dict() == {
        "C 47.00 r0255 c0010": 80517, "C 47.00 r0300 c0010": 75191, "C 47.00 r0320 c0010": 60919,
        "C 47.00 r0340 c0010": 0.97, "C 47.00 r0370 c0010": 81900,
    }  # fmt: skip


@pytest.mark.parametrize("scale", [1, 100])
def test_a_form_by_its_codes_with_ratios_written_either_way(tmp_path, scale):
    rows = [["Amounts in EUR million"], [None, None, "a", "b"], [None, None, "T", "T-1"]]
    rows += [
        [2, "Tier 1", 1500, 1],
        [6, "Ratio (%)", 0.15 * scale, 1],
        [10, "G-SII (%)", 0.01 * scale, 1],
    ]
    outcome = run_and_load(
        write_files(tmp_path, {"inbox/B1_2025-12-31.xlsx": xlsx({"EU KM1": rows})})
    )
    given = outcome.inputs.query("bank_id == 'B1'").set_index("item")["value"]
    assert given[["capital.tier1", "buffer.gsii"]].tolist() == [1.5e9, 0.01]
    assert read(xlsx({"EU KM1": rows}))[1]["rule"].item() == "form_without_keys"


def test_the_official_form(tmp_path):
    book = openpyxl.load_workbook(shared("data/corep/pillar3_form_KM1_OV1_CMS.xlsx"))
    cells = {
        "EU KM1": {"D9": 20, "E9": 19, "D12": 100, "D40": 250},
        "EU OV1": {"D8": 90, "D13": 90, "D39": 10, "D45": 100, "F45": 8},
        "EU CMS1": {"F18": 160, "G18": 120},
    }
    for name, of_sheet in cells.items():
        for cell, value in of_sheet.items():
            book[name][cell] = value * BN
    book.save(saved := io.BytesIO())
    lei = "ABCDEFGHIJKLMNOPQR01"
    outcome = run_and_load(
        write_files(tmp_path, {f"inbox/2025-12-31/P3 {lei}.xlsx": saved.getvalue()}),
        scenarios="crr3",
    )
    assert outcome.banks.loc[lei, "mrc_revised"] == pytest.approx(0.085 * 0.725 * 160 * BN)
    assert not outcome.rules("error", "warning")
