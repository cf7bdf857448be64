import re
import shutil

import pytest
from manual import PAGES
from support import ROOT, run_and_load

from qis.report.dictionary import dictionary
from qis.rules.findings import rules
from qis.rules.parameters import walk
from qis.rules.scenario import load_scenario
from qis.rules.shocks import Shock
from qis.rules.tables import tables


def test_the_data_dictionary_is_that_of_the_schemas():
    pages = {page.name: page.read_text("utf-8") for page in ROOT.glob("docs/dictionary/*")}
    assert pages == dictionary()
    assert [name for name in tables() if f"## `{name}`" not in "".join(pages.values())] == []


def test_the_page_of_parameters_has_every_key_and_its_meanings_stay_out_of_a_run():
    sections = dictionary()["parameters.md"].split("## `[")[1:]
    listed = {
        f"{section.partition(']')[0]}.{key}"
        for section in sections
        for key in re.findall(r"^\| `([\w.]+)`", section, re.MULTILINE)
    }
    parameters = dict(walk(load_scenario("crr3").parameters))
    in_both = {name: re.sub(r"^(current|revised)\.", "both.", name) for name in parameters}
    assert [name for name, both in in_both.items() if listed.isdisjoint({name, both})] == []
    of_shocks = {name.split(".")[2] for name in listed if name.startswith("shocks.")}
    assert of_shocks == set(Shock.model_fields)
    assert "| `relief_years` | 0 | count | Years after the phase-in" in "".join(sections)
    assert [name for name, parameter in parameters.items() if "meaning" in parameter] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_table_and_figure_of_both_reports_has_a_table_that_serves_it():
    text = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    for heading, counts in {
        "December 2021": {"Table": 16, "Figure": 11},
        "December 2017": {"Table": 13, "Figure": 15},
    }.items():
        section = text.split(f"### {heading}")[1].split("\n#")[0]
        served = dict(
            re.findall(r"^\| ((?:Table|Figure) \d+) \|[^|]*\| `(\w+)`", section, re.MULTILINE)
        )
        assert set(served) == {
            f"{kind} {n}" for kind, count in counts.items() for n in range(1, count + 1)
        }
        assert set(served.values()) <= set(tables())


def test_every_declared_finding_can_be_made():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("qis/**/*.py"))
    unused = {name for name, rule in rules().items() if not rule.when and f'"{name}"' not in source}
    assert unused == {"default_unit", "default_currency"}  # named as f"default_{item}"


def test_the_sample_study_and_its_own_workbook(tmp_path):
    left_over = shutil.ignore_patterns("store", "results")
    study = shutil.copytree(ROOT / "data/sample", tmp_path / "sample", ignore=left_over)
    own = run_and_load(study).banks.loc["OWN1"]
    assert own.mrc_revised == pytest.approx(0.085 * (9000 + 1200) * 1e6)


def test_the_swiss_page_names_only_what_exists():
    files = [
        *ROOT.glob("qis/swiss/*.py"),
        *ROOT.glob("schemas/**/*.toml"),
        *ROOT.glob("tests/*/*.*"),
    ]
    known = "".join(p.name + p.read_text("utf-8") for p in files if p.suffix in (".py", ".toml"))
    tables = re.findall(r"^\| [\dA].*", (ROOT / "docs/swiss.md").read_text("utf-8"), re.M)
    names = re.findall(r"`[\w.]*?(\w+)\*?`", "".join(tables))
    assert len(names) > 100 and [name for name in names if name not in known] == []
