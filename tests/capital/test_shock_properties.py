"""What holds of shocks on any bank."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAY, MILLION, bank, computed, item_table, records_csv, run_and_load, write_files

from qis.analysis.banks import bank_results
from qis.rules.scenario import load_scenario

pytestmark = pytest.mark.slow

CLASSES = ("sovereign", "corporate", "residential_mortgage")
PORTFOLIOS = (*CLASSES, "credit_sa", "credit_irb")
RULES = ("both", "standardised", "modelled")


def random_bank(random):
    """A bank with all classes under both approaches. Any of its three constraints may bind."""
    items, sums = {}, dict.fromkeys(("sa", "irb", "standardised"), 0)
    for name in CLASSES:
        for approach in ("sa", "irb"):
            exposure = items[f"exposure_{approach}.{name}"] = random.uniform(2_000, 9_000)
            rwa = exposure * random.uniform(0.1, 0.6)
            items |= {f"credit_{approach}.{name}.{b}": rwa for b in ("current", "revised")}
            sums[approach] += rwa
        items[f"credit_irb.{name}.standardised"] = equivalent = rwa * random.uniform(0.8, 4)
        sums["standardised"] += equivalent
        items[f"cr5.{'sovereign.central' if name == 'sovereign' else 'corporate'}.w20"] = 9_000
    for basis in ("current", "revised"):
        items |= {f"rwa.credit_{approach}.{basis}": sums[approach] for approach in ("sa", "irb")}
        items[f"leverage.exposure.{basis}"] = random.uniform(25_000, 60_000)
    items["rwa.credit_irb.standardised"] = sums["standardised"]
    items["rwa.credit_sa.standardised"] = sums["sa"] * random.uniform(0.9, 1.1)
    return bank(items)


@cache
def population():
    random = np.random.default_rng(1)
    banks = {f"B{n}": random_bank(random) for n in range(40)}
    return computed(banks, "crr3_actual")


def before_and_after(shocks):
    changes = {"shocks": {f"s{n}": shock for n, shock in enumerate(shocks)}}
    scenario = load_scenario("crr3_actual").changed(changes, "the test")
    after = bank_results(population().inputs, 1, scenario)[0].set_index("bank_id")
    assert after["in_sample"].all()
    return population().banks.select_dtypes("float"), after


def some_shocks(*actions):
    def shock(on, rules, action):
        return {"on": on, "rules": "both" if "reweigh" in action else rules, **action}

    where = st.sampled_from(PORTFOLIOS), st.sampled_from(RULES)
    return st.lists(st.builds(shock, *where, st.one_of(actions)), min_size=1, max_size=4)


def action(name, values):
    return values.map(lambda value: {name: value})


NEUTRAL = [{"multiply": 1}, {"add_weight": 0}, {"minimum_weight": 0}, {"add": "0"}]


@pytest.mark.parametrize("rules", RULES)
def test_a_neutral_shock_changes_nothing(rules):
    shocks = [{"on": on, "rules": rules, **neutral} for on in PORTFOLIOS for neutral in NEUTRAL]
    shocks += [{"on": on, "reweigh": {"from": 0.2, "to": 0.2}} for on in PORTFOLIOS]
    before, after = before_and_after(shocks)
    pd.testing.assert_frame_equal(before, after[before.columns], rtol=1e-12)


@given(
    some_shocks(
        action("multiply", st.floats(1, 3)),
        action("add_weight", st.floats(0, 0.5)),
        action("minimum_weight", st.floats(0, 1)),
        action("add", st.integers(0, 10**10).map(str)),
        action("reweigh", st.floats(0.2, 1).map(lambda to: {"from": 0.2, "to": to})),
    ),
)
def test_a_shock_that_raises_rwa_never_lowers_mrc(shocks):
    before, after = before_and_after(shocks)
    for column in before.filter(regex=r"^(mrc_(revised|\d+)|rwa_standardised)$"):
        assert (after[column] >= before[column] * (1 - 1e-12)).all(), column
    assert after["mrc_current"].equals(before["mrc_current"])


def random_book(random, bank_id):
    """Unrated corporates, at 100% or under IRB, and equities at 250%."""
    for number in range(30):
        row = {
            "bank_id": bank_id,
            "exposure_id": number,
            "drawn": random.uniform(50, 500) * MILLION,
        }
        yield row | random.choice(
            [
                {"exposure_class": "equity"},
                {"exposure_class": "corporate"},
                {"exposure_class": "corporate", "approach": "firb", "pd": random.uniform(0, 0.01)},
                {"exposure_class": "corporate", "approach": "firb", "pd": 0.0005},
            ]
        )


def test_shocks_on_a_books_totals_equal_the_same_changes_to_its_rulebook(tmp_path):
    random = np.random.default_rng(1)
    points, factor, least = random.uniform(0.2, 0.5), random.uniform(1, 1.2), random.uniform(3, 4)
    silent = bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})
    names = [f"B{n}" for n in range(25)]
    files = {
        "inbox/banks.csv": item_table(dict.fromkeys(names, silent)),
        f"exposures/{DAY}/book.csv": records_csv([r for n in names for r in random_book(random, n)]),
        "shocked.toml": f"""extends = "basel3"
            output_floor.level = 0.75
            shocks.firms = {{ on = "corporate", rules = "standardised", add_weight = {points} }}
            shocks.models = {{ on = "credit_irb", rules = "modelled", multiply = {factor} }}
            shocks.shares = {{ on = "equity", minimum_weight = {least} }}""",
        "changed.toml": f"""extends = "basel3"
            standardised.corporate.unrated = {1 + points}
            irb.scaling = {factor}
            standardised.equity.all = {least}""",
        "weighed.toml": 'extends = "basel3"\noutput_floor.level = 0.75\nbooks.revised = "changed.toml"',
    }  # fmt: skip
    write_files(tmp_path, files)
    shocked, weighed = (
        run_and_load(tmp_path, scenarios=[str(tmp_path / f"{name}.toml")]).banks
        for name in ("shocked", "weighed")
    )
    assert shocked["in_sample"].all() and set(shocked["binding_revised"]) >= {"risk", "floor"}
    columns = weighed.filter(regex="^(rwa|mrc|impact)_").columns
    pd.testing.assert_frame_equal(shocked[columns], weighed[columns], rtol=1e-9, atol=1)
