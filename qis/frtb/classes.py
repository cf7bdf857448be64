"""The form in which the charge of a risk class is handed back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.figure import Mask, Values
from qis.frtb.groups import Groups
from qis.frtb.rules import ClassRules


class Buckets:
    """The buckets of one measure and risk class, at all banks."""

    def __init__(self, factors: pd.DataFrame, rules: ClassRules) -> None:
        self.rules = rules
        self.of_factors = Groups.by(factors["bank_id"], factors["bucket"])
        self.keys = self.of_factors.keys(factors, ["bank_id", "measure", "risk_class", "bucket"])
        self.banks = Groups.by(self.keys["bank_id"])

    def listed_in(self, rule: str) -> Mask:
        """A column that says of each bucket whether a rule lists it."""
        return np.asarray(self.keys["bucket"].isin(self.rules.words(rule)))[:, None]


class ClassCharge(NamedTuple):
    """A risk class's figures, with a column for each correlation scenario or one for all."""

    of_buckets: Values
    net: Values  # of each bucket, as it enters the sum across buckets
    of_banks: Values
    hedge_benefit: Values | None = None  # of each bucket, for default risk
