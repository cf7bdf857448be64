"""Synthetic banks, with the mix of sizes, approaches and constraints of a European sample."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qis.rules.items import items

Figures = dict[str, Any]
DATES = ("2019-12-31", "2020-12-31", "2021-12-31")
RATES = {"SEK": (0.096, 0.100, 0.098), "DKK": (0.134, 0.134, 0.134), "PLN": (0.235, 0.219, 0.218)}

_SEED = 2021
_COUNTRIES = ("DE", "DE", "FR", "IT", "ES", "NL", "AT", "BE", "IE", "FI", "SE", "DK", "PL")
_CURRENCIES = {"SE": "SEK", "DK": "DKK", "PL": "PLN"}
# Per part: its usual share of the whole, and the usual change in it.
_SA_CLASSES = {
    "sovereign": (0.03, 0.02), "bank": (0.06, 0.15), "corporate": (0.36, 0.03),
    "specialised_lending": (0.03, 0.06), "retail": (0.17, 0.01),
    "residential_mortgage": (0.16, -0.04),
    "commercial_mortgage": (0.07, 0.08), "equity": (0.025, 1.1), "funds": (0.015, 0.5),
    "subordinated": (0.005, 0.45), "other": (0.075, 0.0),
}  # fmt: skip
_IRB_CLASSES = {
    "sovereign": (0.02, 0.0), "bank": (0.06, 0.35), "corporate": (0.47, 0.04),
    "specialised_lending": (0.08, 0.14), "retail": (0.12, 0.03),
    "residential_mortgage": (0.14, 0.0),
    "commercial_mortgage": (0.05, 0.02), "equity": (0.06, -0.3),
}  # fmt: skip
# The usual standardised and IRB weight.
_WEIGHTS = {
    "bank": (0.3, 0.22), "corporate": (0.88, 0.48), "specialised_lending": (1.0, 0.55),
    "retail": (0.72, 0.3), "residential_mortgage": (0.37, 0.13), "commercial_mortgage": (0.9, 0.35),
}  # fmt: skip
_EXPOSURES = {
    "derivatives": (0.04, 0.12), "sft": (0.05, 0.0), "off_balance_sheet": (0.08, 0.02),
    "other_assets": (0.83, -0.005),
}  # fmt: skip


@dataclass(frozen=True)
class Bank:
    """A synthetic bank's traits that stay the same from year to year."""

    number: int
    exposure: float  # in euros
    gsii_buffer: float
    country: str
    business_model: str
    has_models: bool

    @property
    def bank_id(self) -> str:
        return f"SYN{self.number:03}"

    @property
    def large(self) -> bool:
        return self.exposure > 8e10


class _Draws:
    """Random draws for a bank: the same in every year, but for a little noise of that year's."""

    def __init__(self, bank: Bank, year: int) -> None:
        self._traits = np.random.default_rng([_SEED, bank.number])
        self._noise = np.random.default_rng([_SEED, bank.number, year + 1])

    def around(self, centre: float, spread: float) -> float:
        """Draw a log-normal value around `centre`, with the year's noise."""
        return centre * float(np.exp(spread * (self._traits.normal() + 0.2 * self._noise.normal())))

    def chance(self, probability: float) -> bool:
        return bool(self._traits.random() < probability)

    def one_year(self, centre: float, spread: float) -> float:
        """Draw one year of a history, such as a loss, which is the same on every date."""
        return centre * float(np.exp(spread * self._traits.normal()))


def banks(count: int = 160) -> list[Bank]:
    """The synthetic banks. Of every twenty, one is a G-SII and six more are large."""
    random, made = np.random.default_rng(_SEED), []
    for number in range(1, count + 1):
        rank = (number - 1) % 20
        low, high = (8e11, 2.2e12) if rank == 0 else (9e10, 5e11) if rank < 7 else (2e9, 7.5e10)
        models = ["universal"] * (6 if rank < 7 else 2) + ["retail", "corporate"]
        made.append(
            Bank(
                number,
                float(np.exp(random.uniform(np.log(low), np.log(high)))),
                float(random.choice([0.01, 0.01, 0.015])) if rank == 0 else 0.0,
                str(random.choice(_COUNTRIES[:6] if rank == 0 else _COUNTRIES)),
                str(random.choice(models)) if rank else "universal",
                bool(rank == 0 or random.random() < (0.88 if rank < 7 else 0.3)),
            )
        )
    return made


def in_euros(bank: Bank, year: int) -> Figures:
    """A bank's figures in euros. `year` is a position in DATES."""
    draw = _Draws(bank, year)
    exposure = draw.around(bank.exposure, 0.05) * 1.04 ** (year - len(DATES) + 1)
    rwa = exposure * draw.around(
        0.37 if bank.has_models else 0.46, 0.1 if bank.gsii_buffer else 0.24
    )
    figures = _credit(bank, draw, rwa) | _trading(bank, draw, rwa) | _operational(bank, draw, rwa)
    figures |= _capital(bank, draw, rwa * 1.025**year, exposure) | _leverage(draw, exposure, year)
    figures |= _funding(draw, exposure, year)
    for name, weights in _WEIGHTS.items():
        rwas = (figures.get(f"credit_{approach}.{name}.current", 0) for approach in ("sa", "irb"))
        figures[f"ead.{name}"] = draw.around(sum(map(operator.truediv, rwas, weights)), 0.05)
    return figures


def submission(bank: Bank, year: int) -> Figures:
    """A bank's items as it sends them, in its own currency and unit."""
    figures = in_euros(bank, year)
    currency = _CURRENCIES.get(bank.country, "EUR")
    unit = 1e6 if bank.large else 1e3 if bank.number % 3 else 1
    divisor = unit * (RATES[currency][year] if currency in RATES else 1)
    amounts = {n: round(v / divisor, 1) for n, v in figures.items() if items()[n].type == "amount"}
    return figures | amounts | profile(bank) | {"currency": currency, "unit": unit}


def profile(bank: Bank) -> Figures:
    """A bank's entries in the supervisor's register."""
    return {
        "name": f"Synthetic Bank {bank.number:03}",
        "country": bank.country,
        "business_model": bank.business_model,
        "internationally_active": bank.large,
        "osii": not bank.gsii_buffer and bank.exposure > 2.5e10 and bank.number % 5 > 0,
    }


def _split(
    draw: _Draws, prefix: str, total_item: str, total: float, parts: dict[str, tuple[float, float]]
) -> Figures:
    """Split a total at random into current and revised parts, by their usual share and change."""
    shares = {part: draw.around(share, 0.45) for part, (share, _) in parts.items()}
    figures, calm = {}, 0.01 if prefix == "exposure" else 0.1
    for part, (_, change) in parts.items():
        current = figures[f"{prefix}.{part}.current"] = total * shares[part] / sum(shares.values())
        figures[f"{prefix}.{part}.revised"] = current * draw.around(
            1 + change, calm + abs(change) / 6
        )
    revised = sum(value for name, value in figures.items() if name.endswith("revised"))
    return figures | {f"{total_item}.current": total, f"{total_item}.revised": revised}


def _credit(bank: Bank, draw: _Draws, rwa: float) -> Figures:
    modelled = min(0.9, draw.around(0.66, 0.2)) if bank.has_models else 0
    figures = _split(draw, "credit_sa", "rwa.credit_sa", 0.82 * rwa * (1 - modelled), _SA_CLASSES)
    if bank.has_models:
        figures |= _split(draw, "credit_irb", "rwa.credit_irb", 0.82 * rwa * modelled, _IRB_CLASSES)
        figures |= _standardised(figures, draw.around(1.9, 0.17))
    if bank.has_models and draw.chance(0.45):
        deficit = figures["irb.provision_deficit.current"] = draw.around(0.0012 * rwa, 0.6)
        figures["irb.provision_deficit.revised"] = deficit * draw.around(1, 0.2)
    others = {"securitisation": (0.012, 1.02), "ccp": (0.002, 1), "other": (0.02, 0.75)}
    if bank.large:
        for category, (share, factor) in others.items():
            current = figures[f"rwa.{category}.current"] = draw.around(share * rwa, 0.5)
            figures[f"rwa.{category}.revised"] = current * factor
    return figures


def _standardised(figures: Figures, multiple: float) -> Figures:
    """Standardised RWA of `multiple` times IRB RWA, split by class as the usual weights suggest."""
    ratios = {name: sa / irb for name, (sa, irb) in _WEIGHTS.items()}
    parts = {n: ratios.get(n, 1) * figures[f"credit_irb.{n}.revised"] for n in _IRB_CLASSES}
    whole = multiple * figures["rwa.credit_irb.revised"]
    by_class = {
        f"credit_irb.{n}.standardised": whole * part / sum(parts.values())
        for n, part in parts.items()
    }
    return by_class | {"rwa.credit_irb.standardised": whole}


def _trading(bank: Bank, draw: _Draws, rwa: float) -> Figures:
    figures: Figures = {}
    if bank.large or draw.chance(0.65):
        charge = figures["charge.cva.current"] = draw.around(0.001 * rwa, 0.6)
        figures["charge.cva.revised"] = charge * draw.around(2.3, 0.35)
    if not bank.large and draw.chance(0.62):
        return figures
    modelled = bank.has_models and bank.exposure > 1.6e11
    parts = {"sa": (0.37, 0.75), "ima": (0.62, 0.15), "other": (0.01, -0.5)}
    market = draw.around((0.042 if modelled else 0.015) * rwa, 0.4)
    figures |= _split(draw, "market", "rwa.market", market, parts if modelled else {"sa": (1, 0.4)})
    if modelled:
        figures["rwa.market.standardised"] = figures["rwa.market.revised"] * draw.around(1.35, 0.12)
    if modelled and draw.chance(0.4):
        figures["eif_conservative"] = True
        figures["rwa.market_eif.current"] = 0.06 * figures["market.sa.current"]
        figures["rwa.market_eif.revised"] = 0.3 * figures["market.sa.revised"]
    return figures


def _operational(bank: Bank, draw: _Draws, rwa: float) -> Figures:
    """The items of operational risk.

    The simple approaches follow income. An AMA's capital may be far above or below that.
    """
    usual = draw.around(0.1 * rwa, 0.15)
    ama = bank.large and bank.has_models and draw.chance(0.6)
    indicator = usual * draw.around(0.63 if bank.large else 0.66, 0.1)
    current = usual * (draw.around(1.1, 0.4) if ama else 1)
    figures: Figures = {"rwa.operational.current": current}
    figures["op.approach"] = "ama" if ama else "tsa" if bank.exposure > 1e10 else "bia"
    if draw.chance(0.6):
        figures |= {
            "op.ildc": 0.52 * indicator,
            "op.sc": 0.38 * indicator,
            "op.fc": 0.1 * indicator,
        }
    else:
        figures |= _income_lines(draw, indicator, bank.exposure)
    annual = indicator * draw.around(0.0205 if bank.gsii_buffer else 0.0115, 0.55)
    for year in range(10 if bank.gsii_buffer or draw.chance(0.8) else 4):
        loss = figures[f"op.loss_20k.y{year}"] = draw.one_year(annual, 0.5)
        figures[f"op.loss_100k.y{year}"] = 0.92 * loss
    return figures


def _income_lines(draw: _Draws, indicator: float, exposure: float) -> Figures:
    shares = {
        "interest_income": 0.85, "interest_expense": 0.34, "dividend_income": 0.01,
        "fee_income": 0.32, "fee_expense": 0.07, "other_income": 0.06, "other_expense": 0.05,
        "trading_book_result": 0.07, "banking_book_result": -0.03,
        "interest_earning_assets": 0.85 * exposure / indicator,
    }  # fmt: skip
    return {
        f"op.{line}.y{year}": draw.one_year(share * indicator, 0.06)
        for line, share in shares.items()
        for year in range(3)
    }


def _capital(bank: Bank, draw: _Draws, rwa: float, exposure: float) -> Figures:
    cet1 = rwa * draw.around(0.135 if bank.large else 0.14, 0.17 if bank.large else 0.28)
    tier1 = max(cet1 * (1 + draw.around(0.07, 0.4)), 0.034 * exposure)
    figures = {"capital.cet1": cet1, "capital.tier1": tier1, "capital.total": 1.15 * tier1}
    figures["pillar2.total"] = round(draw.around(0.02, 0.25), 4)
    figures["buffer.countercyclical"] = round(draw.around(0.002, 0.8), 4)
    if profile(bank)["osii"]:
        figures["buffer.osii"] = 0.01
    if bank.gsii_buffer:
        figures["buffer.gsii"] = bank.gsii_buffer
    return figures


def _leverage(draw: _Draws, exposure: float, year: int) -> Figures:
    exempt = draw.around(0.09 * exposure, 0.3)
    if not draw.chance(0.5) or year == 0:
        exempt = 0.0
    figures = _split(draw, "exposure", "leverage.exposure", exposure - exempt, _EXPOSURES)
    return figures | ({"leverage.temporary_exemptions": exempt} if exempt else {})


def _funding(draw: _Draws, exposure: float, year: int) -> Figures:
    required = draw.around(0.52 * exposure, 0.12)
    available = required * draw.around(1.17 + 0.04 * year, 0.05 if exposure > 8e10 else 0.14)
    figures = {"total_assets": 0.95 * exposure, "nsfr.rsf": required}
    if draw.chance(0.25):
        return {}
    if draw.chance(0.7):
        return figures | {"nsfr.asf": available}
    lines = {"long_term": 0.4, "stable_retail": 0.35, "less_stable_retail": 0.17, "wholesale": 0.23}
    return figures | {f"nsfr.available.{line}": share * available for line, share in lines.items()}
