"""A topic's page, which shows its section of the report."""

from collections.abc import Iterable

from markupsafe import Markup

from qis.errors import QisError
from qis.report.canvas import Chart, inline
from qis.report.sections import topic_section
from qis.report.view import View
from qis.review.html import Form, Page
from qis.review.round import Round


def topic_page(state: Round, form: Form) -> Page:
    topic = next((topic for topic in state.topics if topic.name == form.get("name")), None)
    if topic is None:
        raise QisError("The last run has no results on that topic.")
    results = state.results
    view = View({name: results.table(name) for name in results.names}, results.manifest)
    blocks = [block for block in topic_section(view, topic).blocks if block]
    values = {"blocks": [*blocks, *topic.notes], "drawings": drawings_of(blocks)}
    return Page("topic", topic.title, values)


def drawings_of(blocks: Iterable[object]) -> dict[str, Markup]:
    """The charts among a report's blocks, drawn for a page, by their names."""
    return {block.name: Markup(inline(block)) for block in blocks if isinstance(block, Chart)}
