"""What topics add to a bank's revised figures, beyond those that it reports."""

from pkgutil import resolve_name
from typing import NamedTuple

from qis.figure import Figure
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.topics import Topic, topics

_NONE = Figure(0)


class Addition(NamedTuple):
    rwa: Figure  # a category of its own, which counts in the floor's base too
    steps: dict[str, Figure]  # columns of `banks` that show how the amounts arose
    exposure: Figure = _NONE  # in the leverage ratio
    available_funding: Figure = _NONE
    required_funding: Figure = _NONE


def active_topics(inputs: Inputs, scenario: Scenario) -> list[Topic]:
    """The topics of which some bank has an item, or which the scenario starts."""
    return [
        topic
        for topic in topics()
        if (topic.items and inputs.sent(topic.items).holds.any())
        or (topic.started_by and scenario.value_of(topic.started_by) is not None)
    ]


def additions_of(inputs: Inputs, scenario: Scenario) -> dict[str, Addition]:
    """Each topic's addition, by the name of its category of RWA."""
    return {
        topic.name: resolve_name(topic.adds)(inputs, scenario)
        for topic in active_topics(inputs, scenario)
        if topic.adds
    }
