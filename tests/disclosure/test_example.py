"""The worked example of docs/release.md."""

import re

import pandas as pd
import pytest
from support import DAY, ROOT, bank, computed

from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.rules.settings import Disclosure

pytestmark = pytest.mark.slow


def millions(text):
    return 1e6 * float(text.replace(",", ""))


def test_the_manuals_example_is_what_a_release_does():
    text = (ROOT / "docs/release.md").read_text("utf-8").split("## An example")[1].split("\n## ")[0]
    amounts = map(millions, re.findall(r"\d,\d{3}|765", text.split("|")[0]))
    sent = {  # the plain bank's current MRC is 765 of its units
        name: bank({"unit": amount / 765}) for name, amount in zip("ABCDE", amounts, strict=True)
    }
    banks, steps = computed(sent).banks.reset_index(drop=True), []
    outcome = control_disclosure(
        banks_trend({DAY: banks}),
        Disclosure(tables=["mrc"]),
        start_step=lambda name, parts: lambda: steps.append(name),
    )
    shown = outcome.tables["mrc"].query("basis == 'current'").set_index("bank_group")
    rules = outcome.account.query("row == 'current' and column == 'mrc'").set_index("bank_group")
    rows = re.findall(r"^\| ([\w ]+) \| (\d) \| ([\d,]+) \| (\S+) \| (?:`(\w+)` )?\|", text, re.M)
    assert len(rows) == 3 and steps[-1] == "Suppression and audit, round 1"
    for group, count, true, released, rule in rows:
        members = banks if group == "All banks" else banks[banks["group"] == group]
        assert members["mrc_current"].sum() == pytest.approx(millions(true))
        assert shown.loc[group, "n_banks"] == int(count)
        assert rules["rule"].get(group, "") == rule
        mrc = shown.loc[group, "mrc"]
        assert pd.isna(mrc) if released == "hidden" else mrc == pytest.approx(millions(released))
