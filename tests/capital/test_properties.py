import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAY, MILLION, bank, computed, scaled

from qis.analysis.groups import group_tables
from qis.capital.rwa import CATEGORIES
from qis.intake.periods import Supervision

pytestmark = pytest.mark.slow

rwa = st.floats(2_000, 40_000)
figures = st.fixed_dictionaries(
    {
        "rwa.credit_irb.current": rwa,
        "rwa.credit_irb.revised": rwa,
        "rwa.credit_irb.standardised": st.floats(20_000, 90_000),
        "leverage.exposure.current": st.floats(30_000, 200_000),
        "leverage.exposure.revised": st.floats(30_000, 200_000),
        "op.ildc": st.floats(100, 40_000).filter(lambda ildc: abs(ildc - 850) > 1),
        "op.sc": st.just(100),
        "op.fc": st.just(50),
        **{f"op.loss_20k.y{year}": st.floats(1, 200) for year in range(6)},
    },
    optional={
        "buffer.gsii": st.sampled_from([0.01, 0.025]),
        "rwa.floor.current": st.floats(0, 3_000),
        "irb.provision_deficit.current": st.floats(0, 90),
        "irb.provision_deficit.revised": st.floats(0, 90),
        "rwa.market.current": rwa,
    },
)
populations = st.lists(figures, min_size=1, max_size=4).map(
    lambda some: {f"B{n}": bank(changes) for n, changes in enumerate(some)}
)


def numbers(outcome):
    assert outcome.banks["in_sample"].all()
    return outcome.banks.select_dtypes("float")


@given(populations, st.sampled_from(["basel3", "basel3_2017", "crr3", "basel3_all_buffers"]))
def test_components_add_up_to_the_total(population, scenario):
    banks = computed(population, scenario).banks
    impact = group_tables(banks)["impact"].query("bank_group == 'All banks'")
    amount = impact.set_index("component")["amount"]
    assert amount[[*CATEGORIES, "output_floor"]].sum() == pytest.approx(
        amount["risk_based"], abs=0.01
    )
    assert amount["risk_based"] + amount["leverage"] == pytest.approx(amount["total"], abs=0.01)
    assert amount["total"] == pytest.approx((banks.mrc_revised - banks.mrc_current).sum(), abs=0.01)


@given(populations, st.floats(0, 1), st.floats(0, 1))
def test_a_higher_floor_never_lowers_mrc(population, one, other):
    low, high = (
        numbers(computed(population, changes={"output_floor": {"level": level}}))["mrc_revised"]
        for level in sorted([one, other])
    )
    assert (high >= low).all()


@given(populations)
def test_the_order_of_banks_and_rows_changes_nothing(population):
    backwards = {
        name: dict(reversed(items.items())) for name, items in reversed(population.items())
    }
    one, other = (computed(banks).banks for banks in (population, backwards))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@given(populations, st.sampled_from([1, 1000, 1e9]), st.floats(0.002, 3))
def test_unit_and_currency_change_nothing(population, unit, rate):
    restated = {
        name: scaled(items, MILLION / unit / rate) | {"unit": unit, "currency": "XTS"}
        for name, items in population.items()
    }
    other = computed(restated, supervision=Supervision("EUR", rates={DAY: {"XTS": rate}}))
    pd.testing.assert_frame_equal(
        numbers(computed(population)), numbers(other), rtol=1e-9, atol=0.01
    )


@given(populations, st.floats(0.5, 400))
def test_limits_stay_in_euros_in_a_study_of_another_currency(population, euro):
    in_euros = {name: items | {"currency": "EUR"} for name, items in population.items()}
    other = computed(in_euros, supervision=Supervision("XTS", rates={DAY: {"EUR": euro}}))
    expected = numbers(computed(population))[["op_bic", "mrc_revised"]] * euro
    pd.testing.assert_frame_equal(numbers(other)[expected.columns], expected, rtol=1e-9)
