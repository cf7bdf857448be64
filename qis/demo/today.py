"""Two small studies of the law of 2025: EU banks' filings under CRR3, and Swiss banks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from qis.demo.banks import DATES, Bank, Figures, in_euros, profile

_DAY = "2025-12-31"
_EU, _SWITZERLAND = "eu_2025", "switzerland_2025"
_EU_BANKS, _SWISS_BANKS = 40, 12
_EUROS_PER_FRANC = 1.07


def study_folders(demo: Path) -> list[Path]:
    """The folders of these studies that the demo has."""
    return [demo / name for name in (_EU, _SWITZERLAND) if (demo / name).is_dir()]


def study_files(population: list[Bank]) -> dict[str, bytes]:
    """The files of both studies, by their place in the demo's folder."""
    eu = {bank.bank_id: _filing(bank) for bank in population[:_EU_BANKS]}
    swiss = {bank.bank_id: _swiss_submission(bank) for bank in population[:_SWISS_BANKS]}
    texts = {
        f"{_EU}/study.toml": _settings("Synthetic EU banks", "EUR", "crr3_actual"),
        f"{_EU}/inbox/synthetic_banks.csv": _item_table(eu, "EUR"),
        f"{_SWITZERLAND}/study.toml": _settings("Synthetic Swiss banks", "CHF", "swiss2025"),
        f"{_SWITZERLAND}/inbox/synthetic_banks.csv": _item_table(swiss, "CHF"),
        f"{_SWITZERLAND}/fx_rates.csv": (
            f"currency,reference_date,rate\nEUR,{_DAY},{1 / _EUROS_PER_FRANC:.4f}\n"
        ),
    }
    return {name: text.encode() for name, text in texts.items()}


def _settings(title: str, currency: str, scenario: str) -> str:
    return (
        f'title = "{title}"\nsynthetic = true\ncurrency = "{currency}"\n'
        f'scenarios = ["{scenario}"]\n'
    )


def _item_table(sent: dict[str, Figures], currency: str) -> str:
    rows = [
        (bank_id, _DAY, item, value)
        for bank_id, figures in sent.items()
        for item, value in (figures | {"currency": currency, "unit": 1}).items()
    ]
    columns = ["bank_id", "reference_date", "item", "value"]
    return str(pd.DataFrame(rows, columns=columns).to_csv(index=False))


def _filing(bank: Bank) -> Figures:
    """A bank's Pillar 3 figures under CRR3, in a year in which the floor does not bind yet."""
    own = in_euros(bank, len(DATES) - 1)
    sa, irb = own["rwa.credit_sa.current"], own.get("rwa.credit_irb.current", 0)
    risks = {
        "credit": sa + irb,
        "cva": 12.5 * own.get("charge.cva.current", 0),
        "market": own.get("rwa.market.current", 0),
        "operational": own["rwa.operational.current"],
    }
    total = sum(risks.values())
    filed = {f"filed.overview.{risk}": rwa for risk, rwa in risks.items()}
    filed |= {"filed.overview.credit_sa": sa, "filed.overview.irb": irb}
    filed |= {"filed.rwa.total": total, "filed.rwa.pre_floor": total}
    if bank.has_models:
        gap = own["rwa.credit_irb.standardised"] - irb
        filed["filed.standardised.total"] = total + gap
        filed["filed.standardised.transitional"] = total + 0.75 * gap  # a quarter is relieved
    pillar2 = own["pillar2.total"]
    filed |= {"pillar2.cet1": 0.5625 * pillar2, "pillar2.tier1": 0.75 * pillar2}
    kept = ("capital.", "buffer.", "pillar2.", "leverage.exposure.current")
    return profile(bank) | {n: v for n, v in own.items() if n.startswith(kept)} | filed


def _swiss_submission(bank: Bank) -> Figures:
    """A bank's template under both ordinances. Its category follows its size."""
    own = in_euros(bank, len(DATES) - 1)
    category = 5 - int(np.digitize(bank.exposure, [3e9, 2e10, 2e11, 8e11]))
    swiss: Figures = {"swiss.category": category}
    if category <= 2:
        swiss |= {"swiss.systemic": True, "swiss.market_share": 0.12}
        swiss["swiss.international"] = bool(bank.gsii_buffer)
        swiss["swiss.gone.bail_in"] = 0.04 * bank.exposure
    for basis in ("current", "revised"):
        swiss[f"swiss.mortgage_rwa.{basis}"] = sum(
            own.get(f"credit_{approach}.residential_mortgage.{basis}", 0)
            for approach in ("sa", "irb")
        )
    eu_only = ("pillar2.", "buffer.osii", "buffer.countercyclical")
    kept = {item: value for item, value in own.items() if not item.startswith(eu_only)}
    return profile(replace(bank, country="CH")) | {"osii": False} | kept | swiss
