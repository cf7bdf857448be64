"""A study's own definitions, from the file to the released table."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from support import ROOT, bank, command, copy_of, item_table, run_and_load, same_tables, write_files

import qis
from qis.study.study import Study

LCR = (ROOT / "data/lcr/definitions/lcr.toml").read_text()
ITEM = '[items]\nx = { type = "amount" }\n'
# In millions: liquid assets and outflows. Shortfalls are 0, 100, 200 and 150; SE's is in dollars.
LIQUID = {"DK": (3000, 2000), "FI": (900, 1000), "SE": (1600, 2000), "DE": (1850, 2000)}


def figure(formula):
    return f"{ITEM}[figures]\nf = {{ type = 'amount', formula = '''{formula}''' }}"


def study_with(folder, definitions, **banks):
    files = {"definitions/own.toml": definitions, "inbox/a.csv": item_table(banks or {"A": bank()})}
    return write_files(folder, files)


def liquid_study(folder, more=""):
    banks = {
        f"BANK{country}": bank({"country": country, "lcr.hqla": held, "lcr.net_outflows": needed})
        for country, (held, needed) in LIQUID.items()
    }
    banks["BANKSE"] |= {"currency": "USD", "business_model": "retail"}
    banks["NOLCR"] = bank({"country": "DK"})
    write_files(folder, {"fx_rates.csv": "currency,reference_date,rate\nUSD,2021-12-31,0.5"})
    return study_with(folder, LCR + more, **banks)


@pytest.mark.long
def test_own_items_give_figures_tables_and_all_that_follows(tmp_path, cluster):
    more = (
        '[tables.impact]\ngroups = ["Nordic"]\n[tables.lcr_by]\nlike = "lcr"\nby = "business_model"'
    )
    study = liquid_study(tmp_path / "study", more)
    (folder,) = qis.run_study(study)
    table = qis.load_table(study, "lcr").set_index("bank_group")
    assert table.loc["All banks"].tolist() == pytest.approx([6550 / 6000, 450e6, 4])
    assert table.loc["Nordic"].tolist() == pytest.approx([4700 / 4000, 300e6, 3])
    by_model = qis.load_table(study, "lcr_by").set_index("business_model")["shortfall"]
    assert by_model.to_dict() == {"retail": 200e6, "unknown": 250e6}
    impact = qis.load_table(study, "impact").query(
        "bank_group == 'Nordic' and component == 'total'"
    )
    assert impact[["impact_pct", "n_banks"]].to_numpy().tolist() == [[pytest.approx(102 / 7.65), 4]]
    by_country = qis.load_table(study, "impact_by_country").query("component == 'total'")
    assert by_country.set_index("country")["n_banks"].to_dict() == {
        "DE": 1,
        "DK": 2,
        "FI": 1,
        "SE": 1,
    }
    assert "Liquidity coverage" in (folder / "report.html").read_text("utf-8")
    assert "lcr" in pd.ExcelFile(folder / "tables.xlsx", engine="openpyxl").sheet_names
    assert "Liquidity coverage" in qis.list_tables(study)["title"].tolist()
    tree = qis.explain(study, "lcr_shortfall", bank="BANKFI")
    assert tree["value"][0] == "100,000,000" and "inbox/a.csv" in tree.to_csv()
    swept = qis.sweep(study, {"lcr.minimum": [1, 1.1]}).query("bank_group == 'Nordic'")
    assert swept["lcr_shortfall"].tolist() == pytest.approx([300e6, 500e6])
    assert "sweep" not in qis.list_tables(study)["table"].tolist()
    copy = liquid_study(tmp_path / "copy", more)
    same_tables(folder, *qis.run_study(copy, scheduler=cluster, report=False))

    command("release", study)
    released = pd.read_parquet(next(study.glob("release/*/*/lcr.parquet"))).set_index("bank_group")
    assert released.loc["All banks", "shortfall"] == 450e6
    assert released.loc["Nordic", ["ratio", "shortfall"]].isna().all()  # the rest is BANKDE
    write_files(study, {"definitions/own.toml": LCR.replace("value = 1,", "value = 1.1,")})
    assert "is reproduced" in command("reproduce", study)
    qis.run_study(study, report=False)
    assert "lcr" in command("diff", study)


def test_two_studies_at_once_keep_their_own_meanings(tmp_path):
    studies = [study_with(tmp_path / f"{n}", figure(f"{n} * x"), A=bank({"x": 7})) for n in (2, 3)]
    with ThreadPoolExecutor() as pool:
        assert [run.banks["f"].item() for run in pool.map(run_and_load, studies)] == [14e6, 21e6]
    plain = run_and_load(write_files(tmp_path / "p", {"inbox/a.csv": item_table({"A": bank()})}))
    assert "f" not in plain.banks


def test_a_name_that_qis_ships_too_keeps_the_studys_meaning(tmp_path):
    text = """
    items."capital.cet1" = { type = "number" }
    figures.mrc_current = { type = "number", formula = "2 * capital.cet1" }
    tables.impact.columns.twice = { type = "number", sum = "mrc_current" }
    """
    outcome = run_and_load(study_with(tmp_path, text, A=bank()))
    assert outcome.banks.loc["A", ["mrc_current", "qis_mrc_current"]].tolist() == pytest.approx(
        [2800, 765e6]
    )
    assert qis.load_table(tmp_path, "impact")["twice"][0] == 2800
    assert "impact_pct" in qis.load_table(tmp_path, "qis_impact")
    assert "name_also_shipped" in outcome.rules()


def test_checks_on_items_and_on_results_and_a_missing_item(tmp_path):
    text = (
        figure("x + 1")
        + """
    [checks]
    large = { severity = "error", when = "x > 5e6", message = "{x:amount} is {{too}} large." }
    hit = { severity = "warning", when = "mrc_revised > mrc_current", message = "{mrc_revised:amount}" }
    """
    )
    outcome = run_and_load(study_with(tmp_path, text, A=bank({"x": 6}), B=bank({"x": 4}), C=bank()))
    said = outcome.findings.query("bank_id == 'A'").set_index("rule")["message"]
    assert (said["large"], said["hit"]) == ("6,000,000 is {too} large.", "867,000,000")
    assert outcome.banks["f"].dropna().to_dict() == {"B": 4e6 + 1}
    assert outcome.banks["in_sample"].all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (figure("capital.teir1"), "figures.f.formula: nothing is named .*capital.tier1"),
        (figure("__import__('os').system('true')"), "is not possible"),
        (figure("x.__class__"), "is not a name"),
        (figure("open('file')"), "no function open"),
        (figure("9 ** 9 ** 9"), "is not possible"),
        (figure("[x for x in x]"), "is not possible"),
        (figure("f + 1"), "by itself"),
        (figure("-" * 100 + "x"), "60 levels"),
        (figure("(" * 500 + "x" + ")" * 500), "nested too deeply"),
        (figure("x + " * 600 + "x"), "2,000 characters"),
        (figure("where(x)"), "takes 3"),
        (figure("country + 1"), "is a text"),
        ("[groups]\nG = \"business_model == 'retial'\"", "groups.G.*retail"),
        ('[item]\nx = { type = "amount" }', "unknown section.*items"),
        ('[items]\nx = { type = "amuont" }', "items.x.type.*amount"),
        ('[items]\nx = { type = "amount", minimun = 0 }', "minimun.*minimum"),
        (
            ITEM + '[checks.c]\nseverity = "note"\nwhen = "x > 0"\nmessage = "{x.__class__}"',
            "checks.c",
        ),
        ('[tables.t]\ngroups = ["Gruop 1"]\ncolumns.a = { type = "amount", sum = "1" }', "Group 1"),
        ('[tables."../t"]\ncolumns.a = { type = "amount", sum = "1" }', "another name"),
        ('[tables.t]\nlike = "impact"\nby = ["bank_id"]', "that banks share"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_mistake_is_named_before_any_work(tmp_path, text, expected):
    with pytest.raises(qis.QisError, match=f"definitions/own.toml.*{expected}"):
        qis.run_study(study_with(tmp_path, text))
    assert Study.at(tmp_path).store.files().empty


@pytest.mark.long
def test_the_example_gives_the_ratios_that_real_banks_published(tmp_path):
    shutil.copytree(ROOT / "data/lcr", copy_of("data/pillar3", tmp_path), dirs_exist_ok=True)
    outcome = run_and_load(tmp_path, date="2025-12-31", scenarios="crr3")
    published = outcome.inputs.query("item == 'lcr.published'").set_index("bank_id")["value"]
    apart = (outcome.banks["lcr"] / published - 1).abs().dropna()
    assert len(apart) > 50 and apart.median() < 0.01
    warned = set(outcome.findings.query("rule == 'lcr_differs'")["bank_id"])
    assert (
        set(apart.index[apart > 0.12])
        <= warned
        <= set(outcome.banks.index) - set(apart.index[apart < 0.09])
    )


def test_a_book_is_weighed_from_a_data_frame():
    """CRE20.43: 100% for an unrated corporate, and CRE22.49: no haircut for cash."""
    loans = pd.DataFrame(
        {"exposure_id": [1, 2], "exposure_class": "corporate", "drawn": [100, "x"]}
    )
    cash = pd.DataFrame(
        [{"collateral_id": "c", "exposure_id": 1, "collateral_type": "cash", "value": 30}]
    )
    frames = qis.weigh(loans.assign(bank_id="A"), "basel3", collateral=cash.assign(bank_id="A"))
    assert frames["weights"]["rwa"].dropna().tolist() == [70]
    assert frames["rejected"][["exposure_id", "file"]].to_numpy().tolist() == [["2", "exposures"]]
