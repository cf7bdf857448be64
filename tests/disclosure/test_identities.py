"""schemas/identities.toml against the engine, on many banks whose inputs are all different."""

import numpy as np
import pytest
from support import DAY, computed, item_table

from qis.analysis.groups import rows
from qis.analysis.scope import Banks
from qis.demo.banks import banks, submission
from qis.disclosure.linear import Expansion
from qis.rules.tables import group_tables_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["basel3", "crr3_actual"])
def scope(request):
    random = np.random.default_rng(7)

    def scrambled(of):
        figures = {
            k: v
            for k, v in submission(of, 0).items()
            if not k.startswith(("credit_", "market.", "exposure.", "nsfr.", "charge."))
        }
        size = figures["leverage.exposure.current"]
        for item in [
            "rwa.floor.current",
            "irb.provision_deficit.current",
            "irb.provision_deficit.revised",
        ]:
            figures[item] = size * random.uniform(0, 0.004) * (random.random() < 0.7)
        for kind in ("securitisation", "ccp", "cva", "other"):
            figures |= {
                f"rwa.{kind}.{basis}": size * random.uniform(0.002, 0.01)
                for basis in ("current", "revised")
            }
        figures |= {
            k: size * random.uniform(0.4, 0.6) for k in ("nsfr.asf", "nsfr.rsf", "total_assets")
        }
        figures |= {
            k: v * random.uniform(0.9, 1.1)
            for k, v in figures.items()
            if k.startswith(("op.loss", "leverage.exposure"))
        }
        figures |= (
            {"rwa.credit_irb.standardised": size * random.uniform(0.3, 1.2)}
            if of.has_models
            else {}
        )
        cet1 = size * random.uniform(0.015, 0.05)
        figures |= {
            "capital.cet1": cet1,
            "capital.tier1": (tier1 := cet1 * random.uniform(1, 1.3)),
            "capital.total": tier1 * random.choice([1, 1.2, 1.8]),
        }
        if random.random() < 0.2:
            figures["leverage.exposure.revised"] = figures["leverage.exposure.current"]
        elif random.random() < 0.15:  # so that leverage binds even some with a floor from the start
            figures["leverage.exposure.revised"] *= 4
        if request.param == "crr3_actual":
            figures |= {
                "pillar2.total": random.uniform(0.01, 0.03),
                "pillar2.leverage": random.uniform(0, 0.002),
                "buffer.countercyclical": random.uniform(0, 0.02),
            }
        return figures | {"currency": "EUR", "op.approach": "ama"}

    sent = item_table({of.bank_id: scrambled(of) for of in banks(900)}, DAY)
    frame = computed(sent, request.param).banks
    return Banks(frame.query("in_sample and op_ama_type.notna()").reset_index(drop=True))


def test_each_identity_holds(scope):
    for name, formula in Expansion(scope).identities.items():
        assert (
            scope.values(name)
            == pytest.approx(scope.values(formula), rel=1e-9, abs=1e-2, nan_ok=True)
            or np.isnan(scope.values(formula)).all()
        ), name


@pytest.mark.parametrize("figure", ["rwa_2027", "leverage_headroom_revised"])
def test_a_usual_relation_leaves_no_gap_without_books_or_swiss_capital(scope, figure):
    unknowns = Expansion(scope).of(figure)
    assert len(unknowns) > 1 and not any("gap(" in factor for u in unknowns for factor in u)


def test_none_is_lacking(scope):
    """No linear relation may hold between the unknowns, or a reader could know more than we assume."""
    expansion = Expansion(scope)
    declared = group_tables_for(scope.frame)
    formulas = {
        f
        for table in declared
        for row in rows(table, scope)
        for m in row.aggregates.values()
        for f in m.formulas
    }
    unknowns = sorted(
        {unknown for formula in sorted(formulas) for unknown in expansion.of(formula)}
    )
    values = {u: v for u in unknowns if not np.isnan(v := expansion.values(u)).any() and v.any()}
    matrix = np.array([np.ones(len(scope)), *values.values()])
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    related = [
        [u for u, weight in zip(["1", *values], left[:, n], strict=True) if abs(weight) > 1e-4]
        for n in np.flatnonzero(singular < 1e-9)
    ]
    assert len(values) > 100 and not related, related[0]
