"""The parameters of schemas/topics/crypto."""

from qis.figure import Figure
from qis.rules.scenario import TopicParameters


class Crypto(TopicParameters):
    section = "crypto"

    rules: str
    operational_add_on: Figure
    infrastructure_add_on: Figure
    scalar_1a: Figure
    scalar_1b: Figure
