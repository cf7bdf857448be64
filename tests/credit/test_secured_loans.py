"""Property, liens and protection, where the CRR and Basel differ. RWA are on a loan of 100."""

import pytest
from support import irb_weight, weighed

FIRM = {"exposure_class": "corporate"}
SHOP = {"exposure_class": "commercial_mortgage", "counterparty": "corporate"}
HOME = {
    "exposure_class": "residential_mortgage",
    "counterparty": "individual",
    "property_value": 100,
}
LET = SHOP | {
    "approach": "airb",
    "pd": 0.01,
    "lgd": 0.05,
    "maturity": 2.5,
    "income_producing": True,
    "property_value": 200,
}
JUNIOR = SHOP | {"approach": "firb", "pd": 0.01, "property_value": 200, "prior_liens": 100}
DEFAULT = FIRM | {"defaulted": True, "provisions": 10}
CASH = {"collateral_type": "cash", "collateral_value": 60}
GUARANTEE = {"guaranteed": 60, "guarantor_class": "sovereign", "guarantor_rating": "A"}
BUILDING = HOME | {"exposure_class": "land_development", "subclass": "residential"}
SELF_BUILD = BUILDING | {"owner_occupied": True}
BOND = {
    "exposure_class": "covered_bond",
    "subclass": "foreign",
    "scra_grade": "A",
    "sovereign_rating": "BB",
}
LINE = {
    "exposure_class": "retail_revolving",
    "approach": "airb",
    "pd": 0.01,
    "lgd": 0.6,
    "undrawn": 100,
    "commitment": "cancellable",
}
PERFORMANCE = FIRM | {"drawn": 0, "undrawn": 100, "commitment": "performance"}  # fmt: skip


def k(lgd, **curve):
    return 100 * irb_weight(0.01, lgd, **curve)


# The rulebook, the row, and its RWA by hand
CASES = {
    "let property lowers the LGD floor, Art. 161(6)": ("crr3", LET, k(0.10)),
    "a person's too, Art. 164(4a)": ("crr3", LET | {"counterparty": "individual"}, k(0.10, curve="retail")),
    "in part: 60 are secured": ("crr3", LET | {"property_value": 100}, k(0.6 * 0.10 + 0.4 * 0.25)),
    "but not the foundation LGD, Art. 199(2)": ("crr3", LET | {"approach": "firb"}, k(0.40)),
    "nor Basel's floor, CRE32.11 and 36.130": ("basel3", LET, k(0.25)),
    "liens first: 60 are secured, Art. 229(1)": ("crr3", JUNIOR, k(0.6 * 0.20 + 0.4 * 0.40)),
    "liens first, then 140%, Art. 230": ("crr2", JUNIOR, 1.06 * k(0.45 - 0.10 / 1.4)),
    "liens leave less than 30%, Art. 230": ("crr2", JUNIOR | {"prior_liens": 175}, 1.06 * k(0.45)),
    "liens above the value": ("crr3", JUNIOR | {"prior_liens": 300}, k(0.40)),
    "haircut first: 20 are secured, CRE36.131": ("basel3", JUNIOR, k(0.2 * 0.20 + 0.8 * 0.40)),
    "10 of 40 unsecured, Art. 127": ("crr3", DEFAULT | CASH, 30),
    "10 of 40 unsecured before 2025": ("crr2", DEFAULT | CASH, 30),
    "10 of 60 unsecured": ("crr3", DEFAULT | CASH | {"collateral_value": 40}, 50 * 1.5),
    "10 of 40 not guaranteed": ("crr3", DEFAULT | GUARANTEE, 30 + 60 * 0.20),
    "10 of 50, with both": ("crr2", DEFAULT | CASH | GUARANTEE | {"collateral_value": 25, "guaranteed": 25}, 40 + 25 * 0.20),
    "a guarantor at 150% secures nothing": ("crr3", DEFAULT | GUARANTEE | {"guarantor_rating": "CCC"}, 90 * 1.5),
    "10 of 100 outstanding, CRE20.106": ("basel3", DEFAULT | CASH, 30 * 1.5),
    "10 of 100 outstanding, ERV Annex 3 No. 5": ("swiss2025", DEFAULT | CASH, 30 * 1.5),
    "what cash leaves is split, Art. 228": ("crr3", HOME | CASH | {"collateral_value": 30}, 55 * 0.20 + 15 * 0.75),
    "what cash leaves is split before 2025": ("crr2", HOME | CASH | {"collateral_value": 30}, 70 * 0.35),
    "but the band is before cash, Art. 124(6)": ("crr3", SHOP | CASH | {"income_producing": True, "property_value": 100}, 40 * 1.10),
    "Basel's weight is before cash, CRE20.76": ("basel3", HOME | CASH | {"collateral_value": 30}, 70 * (0.55 * 0.20 + 0.45 * 0.75)),
    "building one's own home, Art. 124(3)": ("crr3", SELF_BUILD, 55 * 0.20 + 45 * 0.75),
    "and in default, Art. 127(3)": ("crr3", SELF_BUILD | {"defaulted": True}, 100),
    "and under IRB, Art. 154(3)": ("crr3", SELF_BUILD | {"approach": "airb", "pd": 0.01, "lgd": 0.2}, k(0.2, curve="mortgage")),
    "a person is no developer, Art. 4(1)(78a)": ("crr3", BUILDING, 75),
    "a person is no developer, CRE20.90": ("basel3", SELF_BUILD, 75),
    "an issuer at its country's 100%, ERV Art. 69(2)": ("swiss2025", BOND, 50),
    "an issuer at 40% in local currency": ("swiss2025", BOND | {"local_currency": True}, 20),
    "an issuer at its country's 100%, CRE20.32": ("basel3", BOND, 50),
}  # fmt: skip
# The rulebook, the row, and the severity and some words of its finding
REMARKS = {
    "a corporate with a property": ("basel3", JUNIOR | FIRM, "warning", "floor's base"),
    "a person as a developer": ("crr2", SELF_BUILD, "warning", "class of developers"),
    "a card without own_ead": ("crr2", LINE, "warning", "count as 0"),
    "a card under Basel": ("basel3", LINE, "note", "no own_ead"),
    "a performance bond": ("crr2", PERFORMANCE, "note", "and count as trade finance"),
    "a performance bond since 2025": ("crr3", PERFORMANCE, "note", "do not count as trade finance"),
}


def messages(frames, severity="warning"):
    return " ".join(frames["findings"].query(f"severity == {severity!r}")["message"])


@pytest.mark.parametrize("rules", sorted({rules for rules, _, _ in CASES.values()}))
def test_cases_by_hand(tmp_path, rules):
    cases = {name: case[1:] for name, case in CASES.items() if case[0] == rules}
    found = weighed(tmp_path, [row for row, _ in cases.values()], rules)[0]["rwa"]
    expected = {name: rwa for name, (_, rwa) in cases.items()}
    assert dict(zip(cases, found, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(("rules", "row", "severity", "words"), REMARKS.values(), ids=REMARKS)
def test_a_reading_of_the_law_is_a_finding(tmp_path, rules, row, severity, words):
    assert words in messages(weighed(tmp_path, [row], rules)[1], severity)


def test_a_facility_has_its_house_once(tmp_path):
    """A house of 500 with liens of 75 has 200 of room at 20%. The third loan has its own."""
    drawing = HOME | {"facility_id": "F", "property_value": 500}
    rows = [
        drawing | {"prior_liens": 75},
        drawing | {"drawn": 300},
        drawing | {"property_value": 200},
    ]
    weights, frames = weighed(tmp_path, rows, "crr3")
    together = 200 * 0.20 + 200 * 0.75
    assert weights["rwa"].tolist() == pytest.approx([together / 4, together * 3 / 4, 20])
    assert "2 exposure(s) repeat one property_value within a facility" in messages(frames)


def test_a_listed_house_is_not_shared_twice(tmp_path):
    house = {"collateral_id": "H", "collateral_type": "real_estate", "value": 200}
    listed = [house | {"exposure_id": name} for name in ("e0", "e1")]
    rows = [HOME | {"facility_id": "F", "obligor_id": "P", "property_value": 200}] * 2
    weights, frames = weighed(tmp_path, rows, collateral=listed)
    assert weights["rwa"].tolist() == pytest.approx([55 * 0.20 + 45 * 0.75] * 2)
    assert not messages(frames)


def test_one_value_on_two_loans_of_an_obligor_is_a_warning(tmp_path):
    twice, other = HOME | {"obligor_id": "P"}, HOME | {"obligor_id": "Q"}
    rows = [twice, twice, other, other | {"property_value": 300}]
    assert "2 exposure(s) repeat one property_value for" in messages(weighed(tmp_path, rows)[1])
