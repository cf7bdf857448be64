"""A run's scenario with other values, saved as a file in the study's folder."""

import json
import re
from collections.abc import Mapping

from qis.errors import QisError
from qis.rules.manifest import RunManifest
from qis.rules.parameters import shipped
from qis.rules.scenario import recorded_scenario
from qis.store.atomic import whole_file
from qis.store.results import Results
from qis.study.study import Study

_FLOOR, _PHASE_IN = "output_floor.level", "output_floor.phase_in"
_RESERVED = re.compile(r"study|con|prn|aux|nul|com\d|lpt\d")  # study.toml, and Windows' devices


def write_scenario(study: Study, results: Results, name: str, values: Mapping[str, float]) -> None:
    """Write `name`.toml, which extends the run's scenario. It never replaces a file."""
    path = study.folder / f"{name}.toml"
    if not re.fullmatch(r"[a-z0-9_]{1,40}", name) or _RESERVED.fullmatch(name):
        raise QisError("Choose another name, of up to 40 small letters, digits and _.")
    text = _scenario_text(results.manifest, values)
    if path.is_file() and path.read_text("utf-8", errors="replace") == text:
        return  # saved twice, as by a double click
    if path.exists() or name in shipped("scenarios"):
        raise QisError(f"There is a scenario {name} already. Choose another name.")
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _scenario_text(manifest: RunManifest, values: Mapping[str, float]) -> str:
    base = manifest.scenario.name
    words = ", ".join(f"{key} at {json.dumps(value)}" for key, value in values.items())
    stated: dict[str, object] = {
        "extends": manifest.scenario_file or base,
        "description": f"{base}, with {words}",
        **values,
    }
    if _FLOOR in values:  # no step of the phase-in lies above its end
        steps = recorded_scenario(manifest).parameters["output_floor"]["phase_in"]["value"]
        stated[_PHASE_IN] = [min(step, values[_FLOOR]) for step in steps]
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in stated.items())
    return "".join(lines)
