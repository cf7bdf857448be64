"""The page What if: the figures where the sliders stand, and a scenario file of that."""

import os
import shlex
from collections.abc import Mapping

import numpy as np
import pandas as pd
from starlette.responses import JSONResponse

from qis.analysis.engine import headline_of
from qis.analysis.sweep import sweep_headlines
from qis.errors import QisError
from qis.figure.lineage import reach
from qis.queries.scenario_file import write_scenario
from qis.review.html import Form, Page, address, figure
from qis.review.round import Round
from qis.review.sliders import Slider, moved_parameters, sliders_of
from qis.rules.inputs import Inputs
from qis.rules.parameters import Parameter
from qis.rules.table_types import group_sets

_COLUMNS = {"output_floor_pct": "Output floor", "leverage_pct": "Leverage", "total_pct": "Total"}


def what_if_page(state: Round, form: Form) -> Page:
    saved = form.get("saved", "")
    is_saved = f"{saved}.toml" in state.study.supervisors_files()
    values = {
        "sliders": sliders_of(state.trial.scenario),
        "positions": _positions(state, form),
        "groups": group_sets()["main"],
        "columns": _COLUMNS,
        "figures": _figures(state, form),
        "command": _command_to_run(state, saved) if is_saved else "",
    }
    return Page("what_if", "What if", values)


def figures(state: Round, form: Form) -> JSONResponse:
    return JSONResponse(_figures(state, form))


def save_scenario(state: Round, form: Form) -> str:
    name, moved = form.get("name", "").strip(), moved_parameters(state.trial.scenario, form)
    if not moved:
        raise QisError("Move a slider first: this is the run's own scenario.")
    write_scenario(state.study, state.results, name, moved)
    return address("what-if", **{slider: form[slider] for slider in moved}, saved=name)


def _command_to_run(state: Round, scenario: str) -> str:
    """The command that runs a saved scenario on this round's dates, from any folder."""
    folder, later = state.study.folder.resolve(), state.results.manifest.revised_from
    study, file = (
        f'"{path}"' if os.name == "nt" else shlex.quote(str(path))
        for path in (folder, folder / f"{scenario}.toml")
    )
    command = f"qis run {study} --scenario {file} --date {state.day}"
    return f"{command} --revised-from {later}" if later else command


def _positions(state: Round, form: Form) -> dict[str, float]:
    """Where each slider stands."""
    scenario = state.trial.scenario
    moved = moved_parameters(scenario, form)
    return {s.name: float(moved.get(s.name, s.value)) for s in sliders_of(scenario)}


def _figures(state: Round, form: Form) -> dict[str, str]:
    """The page's texts: the figures by group and column, and why a slider has no effect.

    One sweep gives the point where the sliders stand, and then each slider at both its ends.
    """
    sliders, here = sliders_of(state.trial.scenario), _positions(state, form)
    ends = [here | {s.name: end} for s in sliders for end in (s.start, s.end)]
    points = pd.DataFrame([here, *ends])
    table = sweep_headlines(state.outcome.inputs, state.results.euro, state.trial.scenario, points)
    by_group = table[table["point"] == 0].set_index("bank_group")
    cells = by_group[list(_COLUMNS)].stack().items()
    texts = {f"{group}/{column}": figure(value, "change") for (group, column), value in cells}
    texts |= {f"{group}/n_banks": f"{n:,.0f}" for group, n in by_group["n_banks"].items()}
    reasons = _why_idle(state, _idle(sliders, table), by_group["n_banks"].any())
    return texts | {f"idle/{s.name}": reasons.get(s.name, "") for s in sliders}


def _idle(sliders: list[Slider], table: pd.DataFrame) -> list[Slider]:
    """The sliders at both of whose ends the figures are those of the sweep's first point."""
    shown = table.pivot(index="point", columns="bank_group", values=[*_COLUMNS, "n_banks"])
    values = shown.to_numpy(np.float64)
    is_same = np.isclose(values[1:], values[0], rtol=0, atol=1e-9, equal_nan=True)
    at_both_ends = is_same.reshape(len(sliders), -1).all(axis=1)
    return [slider for slider, is_idle in zip(sliders, at_both_ends, strict=True) if is_idle]


def _why_idle(state: Round, idle: list[Slider], has_sample: bool) -> Mapping[str, str]:
    if not (idle and has_sample):
        return {slider.name: "No effect: no bank is in the sample." for slider in idle}
    inputs = Inputs(state.outcome.inputs, state.results.euro)
    impact = headline_of(inputs, state.trial.scenario).figures["impact_total"]
    read = {f.name for f in reach([impact], len(inputs.banks)) if isinstance(f, Parameter)}
    reasons = {s.name: s.why_idle if s.name in read else _why_unused(state, s) for s in idle}
    return {name: f"No effect: {reason}." for name, reason in reasons.items()}


def _why_unused(state: Round, slider: Slider) -> str:
    if slider.name.startswith("revised."):
        return f"this scenario does not use it, but counts {state.requirements}"
    if later := state.results.manifest.revised_from:
        return f"the revised RWA are taken as the banks reported them for {later}"
    return "this scenario does not use it"
