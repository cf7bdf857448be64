"""The parameters that the page What if offers, and where a form has put them."""

from typing import NamedTuple

from qis.review.html import Form
from qis.rules.parameters import walk
from qis.rules.scenario import Scenario
from qis.rules.shocks import SHOCKS
from qis.rules.variation import grid_of, parameters_named

_NO_RWA = "no bank in the sample has RWA to which it would apply"
_MAIN = {  # label, the end of the scale, the step, and why it may have no effect
    "output_floor.level": (
        "Output floor", 1, 0.005, "no bank in the sample has given standardised RWA above its own",
    ),
    "revised.risk.tier1_minimum": ("Tier 1 minimum", 0.12, 0.0025, _NO_RWA),
    "revised.risk.conservation_buffer": ("Conservation buffer", 0.05, 0.0025, _NO_RWA),
    "revised.leverage.minimum": (
        "Leverage ratio minimum", 0.08, 0.0005,
        "no bank in the sample has given an exposure measure at which the leverage ratio binds",
    ),
    "revised.leverage.gsii_share": (
        "Share of the G-SII buffer in the leverage ratio", 1, 0.05,
        "no bank in the sample has both a G-SII buffer and a leverage requirement that binds",
    ),
    "operational.discretions.ilm_of_one": (
        "Internal loss multiplier set to 1", 1, 1,
        "no bank in the sample has another multiplier, which takes a business indicator above "
        "the first bucket and a history of losses",
    ),
}  # fmt: skip
_OF_SHOCKS = {
    "multiply": ("multiplier", 2, 0.01),
    "add_weight": ("added weight", 0.2, 0.0025),
    "minimum_weight": ("minimum weight", 0.5, 0.005),
    "reweigh.to": ("new weight", 0.5, 0.005),
}
_SHOCK_MISSES = "the shock changes no weight of any bank in the sample"


class Slider(NamedTuple):
    name: str
    label: str
    value: float  # in the run's scenario
    start: float
    end: float
    step: float
    unit: str
    why_idle: str  # if the rules use it, and yet it moves no figure


def sliders_of(scenario: Scenario) -> list[Slider]:
    sliders = []
    for name, (label, end, step, why_idle) in _MAIN.items():
        parameter = parameters_named(scenario.parameters, name)[0][0]
        value, unit = float(parameter["value"]), parameter["unit"]
        sliders.append(Slider(name, label, value, 0, max(end, value), step, unit, why_idle))
    return sliders + _shock_sliders(scenario)


def moved_parameters(scenario: Scenario, form: Form) -> dict[str, float]:
    """The values of the sliders that the user has moved away from the scenario."""
    sliders, axes = sliders_of(scenario), []
    for slider in (slider for slider in sliders if slider.name in form):
        words = {"0": "false", "1": "true"} if slider.unit == "switch" else {}
        axes.append(f"{slider.name}={words.get(form[slider.name], form[slider.name])}")
    now = {slider.name: slider.value for slider in sliders}
    asked = {name: values[0] for name, values in grid_of(scenario, axes).items()}
    return {n: v for n, v in asked.items() if not isinstance(v, str) and v != now[n]}


def _shock_sliders(scenario: Scenario) -> list[Slider]:
    """A slider for the number of each shock."""
    sliders = []
    for name, shock in scenario.parameters.get(SHOCKS, {}).items():
        for key, parameter in walk(shock):
            if key in _OF_SHOCKS:
                (label, end, step), value = _OF_SHOCKS[key], float(parameter["value"])
                place, title = f"{SHOCKS}.{name}.{key}", f"Shock {name}: {label}"
                scale = min(0, 2 * value), max(end, 2 * value), step
                unit = "multiple" if key == "multiply" else "fraction"
                sliders.append(Slider(place, title, value, *scale, unit, _SHOCK_MISSES))
    return sliders
