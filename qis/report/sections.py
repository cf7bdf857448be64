"""The report's sections on results: which of them a run has, and in what order."""

from collections.abc import Iterator
from pkgutil import resolve_name

from qis.report.backstops import floor_blocks, interaction_blocks, leverage_blocks
from qis.report.headroom import headroom_blocks, resolution_blocks
from qis.report.impact import impact_blocks, rwa_blocks
from qis.report.own_tables import own_table_blocks
from qis.report.questions import question_blocks
from qis.report.ratios import capital_blocks, funding_blocks
from qis.report.risks import credit_blocks, cva_blocks, market_blocks, operational_blocks
from qis.report.shocks import shock_blocks
from qis.report.trends import trend_blocks
from qis.report.view import Section, View
from qis.rules.topics import Topic


def result_sections(view: View) -> Iterator[Section]:
    """The sections for which there is data, each listed with its table, and something to show."""
    has_floor = view.has_data("floor_phase_in") and not view.is_nil("floor_phase_in", "floor")
    has_both_backstops = view.has_data("leverage") and has_floor
    for title, table, blocks in (
        ("Impact on minimum required capital", "impact", impact_blocks),
        ("The scenario's shocks", "shocks", shock_blocks),
        ("Change in risk-weighted assets", "rwa_impact", rwa_blocks),
        ("Cost by year, headroom and time to adjust", "path", headroom_blocks),
        ("MREL and TLAC", "mrel" if view.has_data("mrel") else "tlac", resolution_blocks),
        ("Capital ratios and shortfalls", "capital_ratios", capital_blocks),
        ("Credit risk", "credit_risk", credit_blocks),
        ("Market risk", "market_risk", market_blocks),
        ("CVA risk", "cva_risk", cva_blocks),
        ("Operational risk", "operational_risk", operational_blocks),
        ("Output floor", "floor_phase_in", floor_blocks),
        ("Leverage ratio", "leverage", leverage_blocks),
        ("Interaction of floor and leverage ratio", "impact", interaction_blocks),
        ("Why, how sure, and what if", "impact", question_blocks),
        ("Net stable funding ratio", "nsfr", funding_blocks),
    ):
        applies = {floor_blocks: has_floor, interaction_blocks: has_both_backstops}.get(
            blocks, True
        )
        if applies and view.has_data(table) and any(filled := list(blocks(view))):
            yield Section(title, filled)
    yield from (topic_section(view, topic) for topic in view.topics)
    if of_study := list(own_table_blocks(view)):
        yield Section("The study's own tables", of_study)
    if len(view.manifest.trend_dates) > 1:
        yield Section("Trends", list(trend_blocks(view)))


def topic_section(view: View, topic: Topic) -> Section:
    return Section(topic.title, list(resolve_name(topic.report.blocks)(view)))
