"""Systemically important banks (Art. 124-133 and 148b-m, Annex 9)."""

from dataclasses import dataclass

from qis.capital.requirements import ByTier
from qis.figure import Figure, Remark, larger, positive_part, smaller, total, where, whole
from qis.rules.inputs import Inputs
from qis.rules.parameters import Figures
from qis.swiss.parameters import Swiss, Systemic, SystemicRatio
from qis.swiss.requirements import Need
from qis.swiss.status import by_year, franc, required_item, year

_GROUP, _FUNCTIONS, _PARENT = range(3)  # the choices of swiss.entity


def surcharge_steps(inputs: Inputs, rules: Systemic, exposure: Figure) -> Figure:
    """The number of steps of surcharge that a bank's market share and size add up to."""
    share = required_item(inputs, "swiss.market_share", "a systemic bank's surcharge")
    item, is_group = "swiss.group_exposure", inputs.or_default("swiss.entity").equals(_GROUP)
    of_group = required_item(inputs, item, "the surcharge of a part of a group")  # Art. 124(2)
    size = where(is_group, inputs[item].otherwise(exposure), of_group) / franc(inputs)
    by_share = _buckets_passed(share, rules.market_share_buckets, rules.market_share_step)
    return by_share + _buckets_passed(size, rules.exposure_buckets, rules.exposure_step)


def _buckets_passed(value: Figure, edges: Figures, step: Figure) -> Figure:
    """Count the edges that a value reaches, and each whole `step` beyond the last edge."""
    return total(value >= edge for edge in edges) + whole(positive_part(value - edges[-1]) / step)


@dataclass(frozen=True)
class SystemicRequirements:
    """A systemic bank's requirements by one ratio. `size` is its RWA or leverage exposure."""

    inputs: Inputs
    swiss: Swiss
    name: str  # rwa or leverage
    size: Figure
    steps: Figure
    is_reformed: bool

    @property
    def _parameters(self) -> SystemicRatio:
        return self.swiss.systemic.rwa if self.name == "rwa" else self.swiss.systemic.leverage

    @property
    def _surcharge(self) -> Figure:
        return self.steps * self._parameters.surcharge

    def going_ratio(self) -> Figure:
        """The required going-concern ratio.

        Art. 129 and 148c, before the countercyclical buffers and additional capital.
        """
        base = self._in_transition(self._parameters.going_by_year, self._parameters.base)
        return (
            base + self._in_transition(self._parameters.going_surcharge_share, 1) * self._surcharge
        )

    def minimum(self, capital: ByTier) -> Need:
        at1 = smaller(self._parameters.at1_in_minimum, self.most_at1())
        return Need(self._parameters.minimum, self.size, self._going_capital(capital, at1))

    def going_concern(self, capital: ByTier, on_top: Figure) -> Need:
        return Need(
            self.going_ratio() + on_top, self.size, self._going_capital(capital, self.most_at1())
        )

    def gone_concern(self, capital: ByTier) -> Need:
        """The requirement for loss-absorbing funds in resolution, and the funds that meet it."""
        inputs, rules = self.inputs, self.swiss.systemic
        held, international = total(set_aside(inputs, capital)), is_international(inputs)
        required = where(
            international,
            self._international_requirement(held),
            self._after_relief(self._domestic_requirement(), held),
        )
        short = smaller(
            inputs.or_default("swiss.gone.bail_in_short"), rules.short_bonds_share * required
        )
        bonds = (
            inputs.or_default("swiss.gone.bail_in") + short + inputs.or_default("swiss.gone.tier2")
        )
        available = bonds + held + where(international, 0, self._guaranteed())
        return Need(required / self.size, self.size, available)

    def _in_transition(
        self, steps: Figures, final: Figure | float, first_year: Figure | None = None
    ) -> Figure:
        first = self.swiss.systemic.first_year if first_year is None else first_year
        return by_year(year(self.inputs, self.swiss), first, steps, final)

    def most_at1(self) -> Figure:
        """The largest part of the going-concern ratio that AT1 may meet."""
        return self._in_transition(
            self._parameters.at1_by_year,
            self._parameters.at1_in_minimum + self._parameters.at1_in_buffer,
        )

    def _going_capital(self, capital: ByTier, at1_share: Figure) -> Figure:
        """The capital that counts for the going concern (Art. 131 and 132(6))."""
        cet1, _ = set_aside(self.inputs, capital)
        high_trigger = capital.tier1 - capital.cet1 - unusable_at1(self.inputs, capital)
        return capital.cet1 - cet1 + smaller(high_trigger, at1_share * self.size)

    def _domestic_requirement(self) -> Figure:
        """A domestic bank's gone-concern requirement.

        Art. 132(2)(b) and 148j. There was none before its first step.
        """
        rules, parameters = self.swiss.systemic, self._parameters
        first = rules.domestic_first_year
        base = self._in_transition(
            parameters.domestic_by_year, rules.domestic_share * parameters.base, first
        )
        share = self._in_transition(rules.domestic_surcharge_share, rules.domestic_share, first)
        return where(
            year(self.inputs, self.swiss) < first, 0, (base + share * self._surcharge) * self.size
        )

    def _guaranteed(self) -> Figure:
        """The part of the gone-concern requirement that a guarantee meets (Art. 132a)."""
        at_once = self.inputs.or_default("swiss.gone.guarantee_at_once")
        share = where(at_once, 1, self.swiss.systemic.guarantee_share)
        return smaller(
            self.inputs.or_default("swiss.gone.guarantee"), share * self._domestic_requirement()
        )

    def _international_requirement(self, held: Figure) -> Figure:
        """An international bank's gone-concern requirement.

        Art. 132(2)(a), 132(5), 133 and 148d. The floor limits relief, and adds nothing.
        """
        inputs, rules, parameters = self.inputs, self.swiss.systemic, self._parameters
        ratio = (
            self._in_transition(parameters.gone_by_year, parameters.base)
            + self._in_transition(rules.gone_surcharge_share, 1) * self._surcharge
        )
        preferred, entity = (
            smaller(held, parameters.preferred_capital * self.size),
            inputs.or_default("swiss.entity"),
        )
        outside = self.size - where(
            entity.equals(_PARENT), inputs.or_default(f"swiss.gone.intra_group.{self.name}"), 0
        )
        for_group = where(entity.equals(_PARENT), self._for_subsidiaries(), 0)
        rebated = self._after_rebate() * ratio * outside + for_group
        floor = (
            self._in_transition(parameters.floor_by_year, parameters.floor, rules.parent_first_year)
            * self.size
        )
        floor = where(year(inputs, self.swiss) < rules.parent_first_year, 0, floor)
        floored = larger(
            self._after_relief(rebated, preferred), smaller(floor, ratio * outside + for_group)
        )
        of_functions = self._after_relief(rules.functions_share * ratio * self.size, preferred)
        return where(entity.equals(_FUNCTIONS), of_functions, floored)

    def _after_rebate(self) -> Figure:
        """The share of the gone-concern requirement that remains after the rebate.

        A fixed share has taken the place of FINMA's rebate (ERV Art. 132(2)(a)).
        """
        if self.is_reformed:
            return self.swiss.reform.gone_concern_share
        return 1 - self.inputs.or_default("swiss.gone.rebate")

    def _for_subsidiaries(self) -> Figure:
        """What a parent bank must hold for its group: funds passed on, and a consolidated share."""
        rules = self.swiss.systemic
        share = self._in_transition(
            rules.parent_share_by_year, rules.parent_share, rules.parent_first_year
        )
        consolidated = required_item(
            self.inputs,
            f"swiss.gone.consolidated.{self.name}",
            "a parent bank's gone-concern requirement",
        )
        return self.inputs.or_default("swiss.gone.passed_on") + where(
            share > 0, share * consolidated, 0
        )

    def _after_relief(self, required: Figure, held: Figure) -> Figure:
        """A gone-concern requirement less the relief for capital that meets it (Art. 132(4))."""
        rules = self.swiss.systemic
        return required - smaller(rules.reduction * held, rules.most_reduction * required)


def set_aside(inputs: Inputs, capital: ByTier) -> tuple[Figure, Figure]:
    """The CET1 and AT1 held for the gone concern, as far as the bank has them."""
    cet1 = smaller(inputs.or_default("swiss.gone.cet1"), positive_part(capital.cet1))
    return cet1, smaller(inputs.or_default("swiss.gone.at1"), capital.tier1 - capital.cet1)


def unusable_at1(inputs: Inputs, capital: ByTier) -> Figure:
    """The AT1 that cannot serve the going concern. Low-trigger AT1 is what is set aside first."""
    unusable = larger(set_aside(inputs, capital)[1], inputs.or_default("swiss.low_trigger_at1"))
    return smaller(unusable, capital.tier1 - capital.cet1)


def is_international(inputs: Inputs) -> Figure:
    """Whether a bank is a global systemic one, or FINMA keeps it as such (Art. 124a)."""
    gsii, active = inputs.or_default("buffer.gsii") > 0, inputs["internationally_active"].surely()
    assumed = active.remark_if(active, Remark("swiss_international_assumed", "swiss.international"))
    return inputs["swiss.international"].otherwise(where(gsii, 1, assumed))
