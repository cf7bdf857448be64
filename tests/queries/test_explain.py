import re

import pytest
from support import DAY, bank, command, item_table, write_files

import qis
from qis.queries.explain import _explainer, explain_bank, explain_group
from qis.study.study import Study

IRB = {
    "rwa.credit_irb.current": 3000,
    "rwa.credit_irb.revised": 3000,
    "rwa.credit_irb.standardised": 12000,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    population = {
        "A": bank(IRB | {"name": "[b]Alpha"}),
        "B": bank(),
        "C": bank({"rwa.cva.current": "#REF!"}),
    }
    files = {
        "inbox/all.csv": item_table(population),
        "corrections.csv": f"bank_id,reference_date,action,item,value,reason\nA,{DAY},set,rwa.credit_sa.revised,9100,Typing error\n",
        "own.toml": 'extends = "basel3"\noutput_floor.level = { value = 0.7, source = "Draft Art. 5" }',
    }
    folder = write_files(tmp_path_factory.mktemp("explain"), files)
    qis.run_study(folder, scenarios="own.toml", report=False)
    (folder / "own.toml").unlink()  # the results stand by themselves
    return folder


def every_line(line):
    yield line
    for child in line.children:
        yield from every_line(child)


def test_a_banks_tree_reaches_parameters_cells_and_corrections(study):
    output = command("explain", study, "floor_add_on", "--bank", "[b]alpha")
    assert "A ([b]Alpha): floor_add_on = 196,350,000" in output  # 8.5% × (70% × 22,300 − 13,300)
    assert "= max(0, output_floor.level × rwa_standardised − rwa_revised_pre_floor)" in output
    assert "output_floor.level = 70%  [Draft Art. 5]" in output
    assert "rwa.credit_irb.standardised = 12,000,000,000  [inbox/all.csv, cell D14]" in output
    assert "12,000 EUR × unit 1,000,000" in output and "(was 9000): Typing error" in output


def test_each_printed_formula_gives_its_printed_value(study):
    def number(text):
        found = re.match(r"-?[\d,.]+(e[-+]\d+)?%?|not given", text)[0].replace(",", "")
        return (
            0 if found == "not given" else float(found[:-1]) / 100 if "%" in found else float(found)
        )

    checked = 0
    for line in every_line(explain_bank(Study.at(study).results(), "A", "impact_total")):
        formula = next(
            (d[2:] for d in line.details if d.startswith("= ") and "unit 1" not in d), None
        )
        if formula:
            values = {child.name: child.value for child in line.children}
            parts = re.split(r"([a-z][\w.]+(?![\w(]))", formula)
            numeric = "".join(f"({number(values[p])})" if p in values else p for p in parts)
            assert eval(numeric.replace("×", "*").replace("−", "-")) == pytest.approx(
                number(line.value)
            ), line.name
            checked += 1
    assert checked > 30


def test_every_figure_of_every_bank_can_be_explained(study):
    results = Study.at(study).results()
    for name in "ABC":
        explainer = _explainer(results, name)
        assert all(explainer.line(figure).value for figure in explainer.figures)
    tree = list(every_line(explain_bank(results, "C", "mrc_current")))
    assert "rests on an error" in tree[0].value and any(
        "faulty" in line.value and "cell D" in line.value for line in tree
    )


def test_a_groups_tree_lists_its_banks(study):
    (line,) = explain_group(
        Study.at(study).results(), "all banks", "impact.credit_sa.impact_pct", 1
    )
    assert line.value == f"{100 * 0.085 * 2100 / (1020 + 765):.6g}%"
    numerator, denominator = line.children
    assert [(b.name, b.value) for b in numerator.children] == [
        ("A ([b]Alpha)", "93,500,000"),
        ("B", "85,000,000"),
    ]
    assert denominator.value == "1,785,000,000" and "cell D" in str(numerator.children[0])
    assert "sum of mrc_current over 2 banks" in command(
        "explain", study, "mrc_current", "--depth", "1"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mrc_revise", "--bank", "A"], "Did you mean 'mrc_revised'"),
        (["--bank", "alph"], "Did you mean A"),
        (["impact"], "impact.total"),
        (["--group", "GSIIs"], "G-SIIs"),
    ],
)
def test_mistakes(study, arguments, message):
    assert message in command("explain", study, *arguments, status=2)


@pytest.mark.parametrize("name", ["impact.total", "total_pct"])
def test_the_total_goes_by_the_names_that_the_tables_give_it(study, name):
    results = Study.at(study).results()
    assert explain_bank(results, "B", name).value == "102,000,000"  # 867 − 765
    assert "All banks: impact.total." in explain_group(results, "All banks", name, 0)[0].name
