"""Switzerland as a jurisdiction: its Capital Adequacy Ordinance of 2021, and that of 2025."""

import pandas as pd

from qis.capital.assessment import Assessment
from qis.capital.jurisdiction import Jurisdiction, Prepared
from qis.capital.requirements import Position, Targets
from qis.figure import Figure, Remark, where
from qis.rules.frames import BanksFrame
from qis.rules.inputs import Inputs
from qis.rules.scenario import Basis
from qis.swiss.items import with_swiss_buckets, with_swiss_items
from qis.swiss.parameters import Swiss
from qis.swiss.result_columns import requirement_rows, swiss_figures, swiss_targets
from qis.swiss.status import small_bank


class Switzerland(Jurisdiction):
    @property
    def rules(self) -> Swiss:
        return Swiss.of(self.scenario)

    def prepare(self, inputs: Inputs) -> Prepared:
        inputs, steps = with_swiss_items(inputs, self.scenario)
        return Prepared(inputs, with_swiss_buckets(inputs, self.scenario), steps)

    def set_targets(self, inputs: Inputs, basis: Basis, position: Position) -> Targets:
        if self.rules.sets_mrc.holds:
            return swiss_targets(inputs, self.scenario, basis, position)
        return super().set_targets(inputs, basis, position)

    def narrow_sample(self, bank: Assessment, in_sample: Figure) -> Figure:
        """No risk-weighted requirement applies in the small-bank regime, so no reform of one."""
        exempt = small_bank(bank.inputs, self.rules.small_banks)["swiss_exempt"]
        out = Figure(0).remark_if(exempt, Remark("small_bank_exempt"))
        return where(exempt.surely(), out, in_sample)

    def add_figures(self, bank: Assessment) -> dict[str, Figure]:
        return swiss_figures(bank)

    def add_tables(self, banks: BanksFrame) -> dict[str, pd.DataFrame]:
        return {"swiss_requirements": requirement_rows(banks)}

    def describe_requirements(self) -> str:
        if self.rules.sets_mrc.holds:
            return "the Swiss ordinance's minimum, buffers and additional capital"
        return super().describe_requirements()

    def describe(self) -> str:
        earlier = "the Swiss Capital Adequacy Ordinance as of August 2021"
        if self.rules.is_reformed("revised"):
            law = (
                f"The current requirements are those of {earlier}, and the revised ones those of "
                "the ordinance of 2025."
            )
        else:
            law = (
                f"The requirements are those of {earlier}. Revised applies them to RWA and "
                "exposure after the reform."
            )
        if self.rules.sets_mrc.holds:
            return law
        return f"{law} Minimum required capital is nevertheless at Basel's ratios."
