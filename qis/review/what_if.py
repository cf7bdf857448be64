"""Sliders for the main parameters, and a scenario file of where they stand."""

from typing import NamedTuple

import pandas as pd
from starlette.responses import JSONResponse

from qis.analysis.sweep import sweep_headlines
from qis.errors import QisError
from qis.queries.scenario_file import write_scenario
from qis.review.html import Form, Page, figure
from qis.review.round import Round
from qis.rules.parameters import walk
from qis.rules.scenario import Scenario
from qis.rules.shocks import SHOCKS
from qis.rules.table_types import group_sets
from qis.rules.variation import grid_of, parameters_named

_SLIDERS = {  # label, the end of the scale, and the step
    "output_floor.level": ("Output floor", 1, 0.005),
    "revised.risk.tier1_minimum": ("Tier 1 minimum", 0.12, 0.0025),
    "revised.risk.conservation_buffer": ("Conservation buffer", 0.05, 0.0025),
    "revised.leverage.minimum": ("Leverage ratio minimum", 0.08, 0.0005),
    "revised.leverage.gsii_share": ("Share of the G-SII buffer in the leverage ratio", 1, 0.05),
    "operational.discretions.ilm_of_one": ("Internal loss multiplier set to 1", 1, 1),
}
_OF_SHOCKS = {
    "multiply": ("multiplier", 2, 0.01),
    "add_weight": ("added weight", 0.2, 0.0025),
    "minimum_weight": ("minimum weight", 0.5, 0.005),
    "reweigh.to": ("new weight", 0.5, 0.005),
}
_COLUMNS = {"output_floor_pct": "Output floor", "leverage_pct": "Leverage", "total_pct": "Total"}


class Slider(NamedTuple):
    name: str
    label: str
    value: float
    end: float
    step: float
    unit: str
    start: float = 0


def what_if_page(state: Round, form: Form) -> Page:
    values = {"sliders": _sliders(state), "groups": group_sets()["main"], "columns": _COLUMNS}
    return Page("what_if", "What if", values | {"figures": _figures(state, form)})


def figures(state: Round, form: Form) -> JSONResponse:
    return JSONResponse(_figures(state, form))


def save_scenario(state: Round, form: Form) -> str:
    name, moved = form.get("name", "").strip(), _moved_parameters(state, form)
    if not moved:
        raise QisError("Move a slider first: this is the run's own scenario.")
    write_scenario(state.study, state.results, name, moved)
    return f"what-if?saved={name}"


def _sliders(state: Round) -> list[Slider]:
    sliders = []
    for name, (label, end, step) in _SLIDERS.items():
        parameter = parameters_named(state.trial.scenario.parameters, name)[0][0]
        value = float(parameter["value"])
        sliders.append(Slider(name, label, value, max(end, value), step, parameter["unit"]))
    return sliders + _shock_sliders(state.trial.scenario)


def _shock_sliders(scenario: Scenario) -> list[Slider]:
    """A slider for the number of each shock."""
    sliders = []
    for name, shock in scenario.parameters.get(SHOCKS, {}).items():
        for key, parameter in walk(shock):
            if key in _OF_SHOCKS:
                label, end, step = _OF_SHOCKS[key]
                value, unit = (
                    float(parameter["value"]),
                    "multiple" if key == "multiply" else "fraction",
                )
                place, end = f"{SHOCKS}.{name}.{key}", max(end, 2 * value)
                sliders.append(
                    Slider(
                        place, f"Shock {name}: {label}", value, end, step, unit, min(0, 2 * value)
                    )
                )
    return sliders


def _moved_parameters(state: Round, form: Form) -> dict[str, float]:
    """The values of the sliders that the user has moved away from the run's scenario."""
    sliders, axes = _sliders(state), []
    for slider in (slider for slider in sliders if slider.name in form):
        words = {"0": "false", "1": "true"} if slider.unit == "switch" else {}
        axes.append(f"{slider.name}={words.get(form[slider.name], form[slider.name])}")
    now = {slider.name: slider.value for slider in sliders}
    asked = {name: values[0] for name, values in grid_of(state.trial.scenario, axes).items()}
    return {n: v for n, v in asked.items() if not isinstance(v, str) and v != now[n]}


def _figures(state: Round, form: Form) -> dict[str, str]:
    """The figures at the sliders' values, as texts by group and column."""
    point = pd.DataFrame([_moved_parameters(state, form)], index=[0])
    table = sweep_headlines(state.outcome.inputs, state.results.euro, state.trial.scenario, point)
    by_group = table.set_index("bank_group")
    cells = by_group[list(_COLUMNS)].stack().items()
    changes = {f"{group}/{column}": figure(value, "change") for (group, column), value in cells}
    return changes | {f"{group}/n_banks": f"{n:,.0f}" for group, n in by_group["n_banks"].items()}
