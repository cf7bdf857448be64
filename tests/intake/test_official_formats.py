import csv
import json
import re

import pandas as pd
import pytest
from support import (
    computed,
    item_table,
    parts_of,
    read,
    run_and_load,
    shared,
    values,
    write_files,
    zipped,
)

from qis.rules.schemas import schema_files

LEI = "0W2PZJM8XOY22M4GG883"
MAPPED = [
    row
    for path in schema_files("maps/*.csv")
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines())
]


def package(tables, filed="true"):
    parameters = (
        "name,value\nentityID,rs:LEI1.CON\nrefPeriod,2025-12-31\nbaseCurrency,iso4217:SEK\n"
    )
    reports = {
        "parameters": parameters,
        "FilingIndicators": f"reported,templateID\n{filed},C_01.00\n",
        **tables,
    }
    return zipped(
        {
            "p/META-INF/reportPackage.json": "{}",
            **{f"p/reports/{n}.csv": t for n, t in reports.items()},
        }
    )


def datapoint(item):
    return next(
        row["datapoint"] for row in MAPPED if row["item"] == item and row["template"] == "C_01.00"
    )


def test_a_corep_package():
    table = f"datapoint,factValue\ndp1,9\n{datapoint('capital.tier1')},1.234\n"
    assert values(package({"c_01.00": table})) == {
        ("LEI1", "currency"): "SEK",
        ("LEI1", "capital.tier1"): 1.234,
    }
    fact = read(package({"c_01.00": table}))[0].iloc[-1]
    assert (fact.sheet, fact.cell, fact.datapoint) == ("c_01.00.csv", "B3", "C 01.00 r0015 c0010")


@pytest.mark.parametrize(
    ("table", "filed", "rule"),
    [
        ("datapoint,factValue\ndp1,9\n", "true", "no_known_datapoint"),
        ("datapoint,factValue\n", "false", "not_filed"),
        ("a,b\n1,2\n", "true", "package_table"),
    ],
)
def test_a_template_that_is_not_read_is_named(table, filed, rule):
    assert rule in set(read(package({"c_01.00": table}, filed))[1]["rule"])


def test_a_real_package_gives_what_the_same_filing_gives_as_a_cell_table():
    (path,) = shared("data/xbrl-csv").glob("*.zip")
    as_package = computed(path.read_bytes(), "crr3")
    as_cells = computed(shared(f"data/pillar3/inbox/2025-06-30/{LEI}.CON.csv").read_bytes(), "crr3")
    pd.testing.assert_frame_equal(as_package.banks, as_cells.banks)
    assert as_package.banks.loc[LEI, "tier1_ratio_current"] == pytest.approx(
        0.231344, abs=1e-6
    )  # KM1 6
    assert as_package.banks.loc[LEI, "in_sample"] and not as_package.rules("error")
    assert "no_known_datapoint" not in as_package.rules()


def further_cells():
    with shared("data/pillar3_more/cells.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_mapped_datapoint_is_the_taxonomys():
    cells = {}
    for path in shared("data/xbrl-csv/taxonomy").glob("*.json"):
        for table in json.loads(path.read_bytes())["tableTemplates"].values():
            for code, group in table["columns"]["datapoint"]["propertyGroups"].items():
                places = re.findall(
                    r"\{(\S+), r(\d+), c(\d+)", group["eba:documentation"]["cellcode"]
                )
                cells |= dict.fromkeys(places, code)
    there = [
        row for row in MAPPED if {"C": "4.2", "K": "4.1"}[row["template"][0]] in row["taxonomy"]
    ]
    with shared("data/corep/cell_meanings_4.2.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            cells.setdefault(
                re.findall(r"\{(\S+), r(\d+), c(\d+)", row["cell"])[0], row["datapoint"]
            )
    known = {(*place, code) for place, code in cells.items()}
    known |= {(r["template"], r["row"], r["column"], r["datapoint"]) for r in further_cells()}
    assert {(r["template"], r["row"], r["column"], r["datapoint"]) for r in there} <= known


def test_a_cell_marked_as_checked_has_a_published_label():
    with shared("data/xbrl-csv/cells.csv").open(encoding="utf-8") as file:
        labelled = {
            (row["template"][:7], row["row"]) for row in csv.DictReader(file) if row["row_label"]
        }
    labelled |= {(row["template"][:7], row["row"]) for row in further_cells() if row["row_label"]}
    assert {
        (r["template"][:7], r["row"])
        for r in MAPPED
        if r["checked"] == "label" and r["template"] != "C_04.00"
    } <= labelled


def scoped(scope, tier1):
    data = package({"c_01.00": f"datapoint,factValue\n{datapoint('capital.tier1')},{tier1}\n"})
    return zipped({n: p.replace(b".CON", scope.encode()) for n, p in parts_of(data).items()})


@pytest.mark.parametrize(
    ("files", "tier1"),
    [
        ({}, 10),
        ({"study.toml": 'scope = "individual"'}, 6),
        ({"corrections.csv": "bank_id,action,file,reason\nLEI1,pin,b.zip,Solo"}, 6),
        ({"inbox/a.zip": zipped({"g.zip": scoped(".CON", 10), "s.zip": scoped(".IND", 7)})}, 10),
        (
            {
                "inbox/b.zip": "",
                "inbox/LEI1.IND.csv": item_table({"LEI1": {"capital.tier1": 6}}, "2025-12-31"),
            },
            10,
        ),
    ],
)
def test_a_parents_two_returns_are_scopes_and_not_versions(tmp_path, files, tier1):
    both = {"inbox/a.zip": scoped(".CON", 10), "inbox/b.zip": scoped(".IND", 6)}
    outcome = run_and_load(write_files(tmp_path, both | files))
    assert outcome.inputs.query("item == 'capital.tier1'")["stated"].item() == tier1
    assert "other_scope" in outcome.rules("note") and "replaced_by_name" not in outcome.rules()


def test_a_bank_that_filed_only_the_other_scope_keeps_it(tmp_path):
    outcome = run_and_load(write_files(tmp_path, {"inbox/b.zip": scoped(".IND", 6)}))
    assert outcome.inputs.query("item == 'capital.tier1'")["stated"].item() == 6


@pytest.mark.parametrize("suffix", [".CRDLIQSUBGRP", ".SUBCON"])
@pytest.mark.parametrize("whole", [".CON", ".IND", "", None])
def test_a_subgroup_is_a_scope_that_counts_last(tmp_path, suffix, whole):
    lei = "LEI1".ljust(20, "0")
    filed = {suffix: 3} | ({} if whole is None else {whole: 10})
    tables = {
        f"inbox/{tier1}.csv": item_table({f"rs:{lei}{scope}": {"capital.tier1": tier1}})
        for scope, tier1 in filed.items()
    }
    outcome = run_and_load(write_files(tmp_path, tables))
    counted = outcome.inputs.query("item == 'capital.tier1'")["stated"].item()
    assert len(outcome.banks) == 1 and counted == (3 if whole is None else 10)
    assert ("partial_scope" in outcome.rules("warning")) == (whole is None)


def test_nil_is_not_given_and_a_table_that_is_not_needed_does_no_harm():
    rows = (
        f"datapoint,factValue\n{datapoint('capital.tier1')},5\n{datapoint('capital.cet1')},#nil\n"
    )
    content = package({"c_01.00": rows, "c_99.00": 'datapoint,factValue\ndp1,"open\n'})
    assert values(content) == {("LEI1", "currency"): "SEK", ("LEI1", "capital.tier1"): 5}
    assert set(read(content)[1]["rule"]) == {
        "said_missing",
        "cells_not_mapped",
        "taxonomy_not_stated",
    }
