import pytest
from support import ROOT, write_files

from qis import QisError
from qis.rules.parameters import shipped, walk
from qis.rules.rulebook import load_rulebook
from qis.rules.scenario import load_scenario
from qis.rules.settings import Settings, validated

EXTENDS = 'extends = "basel3"\n'


def load(tmp_path, text, **others):
    write_files(tmp_path, {"own.toml": text, **{f"{k}.toml": v for k, v in others.items()}})
    return load_scenario("own.toml", tmp_path)


@pytest.mark.parametrize(
    "name", [*shipped("scenarios"), *map(str, ROOT.glob("data/scenarios/*.toml"))]
)
def test_every_parameter_has_a_unit_and_a_source(name):
    assert all(p["unit"] and p["source"] for _, p in walk(load_scenario(name).parameters))


def test_a_file_names_only_what_differs(tmp_path):
    middle = EXTENDS + "output_floor.level = 0.6\n"
    scenario = load(
        tmp_path, 'extends = "middle.toml"\n[both.leverage]\nminimum = 0.04\n', middle=middle
    )
    base = dict(walk(load_scenario("basel3").parameters))
    changed = {name: p["value"] for name, p in walk(scenario.parameters) if p != base[name]}
    assert changed == {
        "output_floor.level": 0.6,
        "current.leverage.minimum": 0.04,
        "revised.leverage.minimum": 0.04,
    }
    assert scenario.output_floor.level.source == "set in middle.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXTENDS + "[output_floor]\nlevle = 0.7", "Did you mean 'output_floor.level'"),
        (EXTENDS + "[outputfloor]\nlevel = 0.7", "Did you mean 'output_floor'"),
        (EXTENDS + "level = 0.7", "Did you mean 'output_floor.level'"),
        (EXTENDS + "output_floor.level = 72.5", "a fraction from 0 to 1"),
        (EXTENDS + "output_floor.capped = 1", "true or false"),
        (EXTENDS + "output_floor.phase_in = 0.5", "must be a list"),
        (EXTENDS + "operational.bucket1_limit = 1e12", "above bucket2_limit"),
        ('extends = "basel_3"', "Did you mean 'basel3'"),
        ('extends = "own.toml"', "in a circle"),
        ("output_floor.level = 0.7", "extends = "),
        (EXTENDS + "level 0.7", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(QisError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"curency": "CHF"}, "Did you mean 'currency'"),
        ({"reading": {"files": {"*.csv": {"decimals": "comma"}}}}, "Did you mean 'decimal'"),
        ({"reading": {"decimal": ","}}, "'point' or 'comma'"),
        ({"reading": {"encoding": "klingon"}}, "such as cp1250"),
        ({"disclosure": {"dominance_share": 85}}, "less than or equal to 1"),
    ],
)
def test_a_mistake_in_the_settings_is_named(stated, message):
    with pytest.raises(QisError, match=message):
        validated(Settings, stated, "study.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sources = "CRR"', "sources must be a section"),
        ('standardised.x = { replace = true, before = 3, value = 1, source = "a" }', "before '3'"),
    ],
)
def test_a_key_of_the_wrong_type_in_a_rulebook_is_named(tmp_path, text, message):
    write_files(tmp_path, {"rules.toml": EXTENDS + text})
    with pytest.raises(QisError, match=message):
        load_rulebook("rules.toml", tmp_path)
