"""The front end of formulas: their names, and the check when a file is loaded."""

import pandas as pd
import pytest
from support import ROOT, bank, item_table, run_and_load, write_files

import qis
from qis.analysis.scope import Banks
from qis.figure.syntax import FUNCTIONS, names_in
from qis.rules.rulebook import load_rulebook, shipped_rulebooks
from qis.rules.rulebook_formulas import check_formulas

DEEP = {
    "brackets": "(" * 2000 + "pd" + ")" * 2000,
    "calls": "abs(" * 2000 + "pd" + ")" * 2000,
    "signs": "-" * 2000 + "pd",
    "nots": "not " * 2000 + "pd",
    "terms": "pd + " * 2000 + "pd",
}


def overlay(folder, text):
    write_files(folder, {"own.toml": f'extends = "basel3"\n{text}'})
    return str(folder / "own.toml")


def corporate(**keys):
    """An overlay with a new first case for corporates."""
    stated = "".join(f"{key} = {formula!r}\n" for key, formula in keys.items())
    return f'[standardised.corporate.own]\nreplace = true\nbefore = "rated"\nsource = "a"\n{stated}'


def weights(rulebook, **columns):
    loans = pd.DataFrame(columns).assign(bank_id="A", exposure_class="corporate", drawn=100)
    frames = qis.weigh(loans.assign(exposure_id=loans.index), rulebook)
    return frames["weights"]["risk_weight"].tolist()


def test_names_are_listed_once_without_functions_and_labels():
    formula = "known(a.b) and max(c,\nexposure, 1e6) > c or kind in ('d', 'e')"
    assert names_in(formula) == ("a.b", "c", "exposure", "kind")


def test_a_rulebook_knows_its_names_and_currencies_however_they_are_written(tmp_path):
    text = 'obligor.size = { replace = true, value = "CHF * 2 +\\nrevenue", source = "not / pd" }'
    rulebook = load_rulebook(overlay(tmp_path, text))
    assert rulebook.names_behind(["obligor.size"]) == {"obligor.size", "CHF", "revenue"}
    assert rulebook.currencies == ["CHF", "EUR"]


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_shipped_rulebooks_pass_the_check(name):
    rulebook = load_rulebook(name)
    written = {formula for case in rulebook.cases for _, formula in case.formulas}
    check_formulas(rulebook, written | {case.like for case in rulebook.cases}, name)


def test_the_manual_has_every_function_that_users_can_write():
    manual = (ROOT / "docs/formulas.md").read_text(encoding="utf-8")
    for name, function in FUNCTIONS.items():
        assert function.only_in == "shipped tables" or f"`{name}({function.signature})`" in manual


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("known(pd) and revenu < 5", "revenu is no column or rule. Did you mean 'revenue'"),
        ("1 or book.retial > 0", "Did you mean 'book.retail'"),
        ("0 and counterparty != 'smee'", "never 'smee'. Did you mean 'sme'"),
        ("0 and pd == 'high'", "cannot be compared with a text"),
        ("0 and MAX(pd, 1)", "no function MAX. Did you mean 'max'"),
        ("0 and previous(pd)", "only for checks"),
        ("ln(pd, lgd)", r"ln takes 1 argument\(s\), and has 2. Write ln\(a\)"),
        ("max()", "takes 1 or more"),
        ("standardised_as('bank', rating, 1)", "takes 1 or 2"),
        ("max(pd, 0, out=lgd)", "no named arguments"),
        ("max(*pd)", "not possible"),
        ("max('pd', 1)", "not possible"),
        ("pd ** 2", "not possible"),
        ("0 and rated(rating, standardised.bank.ratd)", "Did you mean 'standardised.bank.rated'"),
        ("0 and as_if(rating, 'BBBB', pd)", "never 'BBBB'"),
        ("0 and as_if(rating, BBB, pd)", "needs BBB in quotation marks"),
        ("0 and standardised_as('bnak')", "Did you mean 'bank'"),
        ("0 and typed('lnog', conversion.stated)", "no entry 'lnog'. Did you mean 'long'"),
        ("0 and in_first_band(conversion.stated)", "no table by bands"),
        ("0 and at_worst(pd)", "pd is no rule"),
        ("pd <", "no formula"),
        (" ", "empty"),
        *(pytest.param(formula, "nested too deeply", id=name) for name, formula in DEEP.items()),
    ],
)
def test_a_mistake_in_any_branch_is_refused_at_load(tmp_path, formula, message):
    place = "own.toml: standardised.corporate.own.when"
    with pytest.raises(qis.QisError, match=f"{place}.*{message}"):
        load_rulebook(overlay(tmp_path, corporate(when=formula, value="1")))


@pytest.mark.parametrize(
    "line",
    [
        'standardised.corporate.unrated = "revenu"',
        'standardised.corporate.rated.values.BBB = "revenu"',
        'standardised.corporate.rated.by = "revenu"',
        'standardised.residential_mortgage.split.tranches = ["revenu"]',
        'standardised.corporate.x = { replace = true, like = "revenu", source = "test" }',
        'saccr.tranche_delta = "revenu"',
    ],
)
def test_every_key_that_holds_a_formula_is_checked(tmp_path, line):
    with pytest.raises(qis.QisError, match="revenu is no"):
        load_rulebook(overlay(tmp_path, line))


def test_a_rulebook_weighs_by_its_formulas(tmp_path):
    """max(pd, 0.2, lgd) is 0.5, 0.2 and 0.3. A blank is no SME. An SME has 85% (CRE20.47)."""
    text = corporate(when="counterparty != 'sme'", value="max(pd, 0.2, lgd)" + " + 0" * 190)
    found = weights(
        overlay(tmp_path, text),
        counterparty=["corporate", "corporate", None, "sme"],
        pd=[0.01, 0.01, 0.3, 0.01],
        lgd=[0.5, 0.1, 0.1, 0.5],
    )
    assert found == [0.5, 0.2, 0.3, 0.85]


def test_a_circle_that_closes_only_for_some_rows_is_refused(tmp_path):
    text = corporate(when="known(pd) and standardised.corporate > 0", value="1")
    with pytest.raises(qis.QisError, match="rests on itself"):
        weights(overlay(tmp_path, text), pd=[0.01])


def test_a_replaced_case_that_an_inherited_rule_needs_is_named(tmp_path):
    text = '[standardised.corporate]\nreplace = true\nflat = { value = 0.5, source = "a" }'
    with pytest.raises(qis.QisError, match=r"specialised_lending.*corporate\.rated .* replaced"):
        weights(overlay(tmp_path, text), pd=[0.01])


def test_texts_choose_banks(tmp_path):
    definitions = """[figures]
    swedish = { type = "flag", formula = "country == 'SE'" }
    other = { type = "flag", formula = "country != 'SE' and bank_id != 'X'" }"""
    banks = {name: bank({"country": c}) for name, c in {"A": "SE", "B": "DK", "C": None}.items()}
    write_files(tmp_path, {"definitions/own.toml": definitions, "inbox/a.csv": item_table(banks)})
    found = run_and_load(tmp_path).banks
    assert found["swedish"].dropna().to_dict() == {"A": True, "B": False}
    assert found["other"].dropna().to_dict() == {"A": False, "B": True}
    assert Banks(found).meeting("country != 'SE'").tolist() == [False, True, False]
