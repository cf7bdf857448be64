from datetime import date, datetime

import pytest

from qis.intake.reading.cells import Problem, address, column_position
from qis.intake.reading.dates import as_date
from qis.intake.reading.notation import Notation
from qis.intake.reading.numbers import number
from qis.intake.values import value_of
from qis.rules.items import items


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1234.5", 1234.5), ("1234,5", 1234.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5),
        ("1’234.5", 1234.5), ("1'234", 1234), ("1 234,5", 1234.5), ("1\u202f234\u202f567", 1234567),
        ("1.234.567", 1234567), ("12,34,567", 1234567), ("0,015", 0.015), ("0.015", 0.015),
        ("(1,234.5)", -1234.5), ("−12", -12), ("12-", -12), ("+12", 12), (".5", 0.5),
        ("1,5 %", 0.015), ("8.5%", 0.085), ("(2%)", -0.02), ("1.5E+3", 1500), ("1,5e-2", 0.015),
        ("1.234E+03", 1234), ("€ 1.234,50", 1234.5), ("-1 200 CHF", -1200),
        ("7'089.-", 7089), ("1.234,–", 1234), ("-12.--", -12), ("Fr. 76'221.90", 76221.9),
    ],
)  # fmt: skip
def test_numbers(text, expected):
    assert number(text, None).value == expected


@pytest.mark.parametrize(
    "cell",
    ["1.2.3", "12 34", "1,23,4", "1.234,567.8", "12m", "5 MIO", "inf", "1e999", "--1", "1_000", "%", "5%%", "=1+1", True, date(2021, 1, 5), 10**400],
)  # fmt: skip
def test_what_is_no_number(cell):
    with pytest.raises(Problem, match="not_a_number"):
        number(cell, "point")


@pytest.mark.parametrize(
    ("text", "by_point", "by_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_one_mark_and_three_digits_is_ambiguous(text, by_point, by_comma):
    assert (number(text, "point").value, number(text, "comma").value) == (by_point, by_comma)
    with pytest.raises(Problem, match="ambiguous_number"):
        number(text, None)


@pytest.mark.parametrize(
    "cell",
    [
        "2021-12-31", "2021/12/31", "20211231", 20211231, "31.12.2021", "31.12.21", "31/12/2021",
        "12/31/2021", "31-12-2021", "31 Dec 2021", "31-Dec-21", "December 31, 2021", "31 décembre 2021",
        "31. Dezember 2021", "2021-12-31T00:00:00Z", "12/31/2021 12:00:00 AM", 44561, 44561.0, "44561",
        "2021Q4", "Q4 2021", "2021-12", "Dec-21", datetime(2021, 12, 31, 0, 0),
    ],
)  # fmt: skip
def test_dates(cell):
    assert as_date(cell) == date(2021, 12, 31)


@pytest.mark.parametrize(
    ("cell", "rule"),
    [
        ("01/02/2024", "ambiguous_date"),
        ("31.02.2021", "not_a_date"),
        (2021, "not_a_date"),
        ("soon", "not_a_date"),
    ],
)
def test_what_is_no_date(cell, rule):
    with pytest.raises(Problem, match=rule):
        as_date(cell)


def test_addresses():
    assert [address(68, 3), address(1, 26), address(1048576, 16383)] == ["D68", "AA1", "XFD1048576"]
    assert column_position("XFD") == 16383


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Germany", "DE"), ("DEUTSCHLAND", "DE"), ("Allemagne", "DE"), ("DEU", "DE"), ("de", "DE"),
        ("The Netherlands", "NL"), ("Netherlands (the)", "NL"), ("Czech Republic", "CZ"),
        ("Czechia", "CZ"), ("Österreich", "AT"), ("Espana", "ES"), ("Ελλάδα", "GR"), ("Suomi", "FI"),
        ("Island", "IS"), ("Svizzera", "CH"), ("Turkey", "TR"), ("Korea, Republic of", "KR"),
        ("Niger", "NE"), ("Nigeria", "NG"), ("NA", "NA"),
    ],
)  # fmt: skip
def test_countries(text, code):
    assert value_of(items()["country"], text, Notation(None, True, None)).text == code


@pytest.mark.parametrize(
    "cell", ["Germny", "Europe", "Other", "Total", "Virgin Islands", "CAD", "?", 276]
)
def test_what_is_no_country(cell):
    with pytest.raises(Problem, match="not_a_country"):
        value_of(items()["country"], cell, Notation(None, True, None))
