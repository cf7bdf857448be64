"""Topics: bodies of rules beyond the core, each declared by its folder in schemas/topics.

docs/architecture.md shows how to add one. Code is named there as "module:name", and is imported
only when a study needs it.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from qis.rules.parameters import Tree
from qis.rules.schemas import Declared, read_toml, schema_files

_PLACE_OF_TOPICS = 75  # among the core's numbered files, such as tables/70-trends.toml
_ADDED_TERM = re.compile(r" \+ \S*\{added\}\S*")


class ReportSection(Declared):
    table: str  # a run has the section, and the topic's notes, if it has this table
    blocks: str  # a function from the report's View to paragraphs, tables and charts


class RulebookRole(Declared):
    parameter: str  # that names the rulebook
    folder: str  # of the shipped ones, in schemas/
    kind: str  # as `qis rules` calls them


class DeclaredJurisdiction(Declared):
    selected_by: str  # a switch among the scenario's parameters
    law: str  # a subclass of qis.capital.jurisdiction.Jurisdiction
    sheet: str | None = None  # of the template, which other jurisdictions' banks do not get
    sheet_note: str = ""
    year_item: str | None = None  # these go to each bank that sent any of the topic's items
    rate_items: dict[str, str] = {}  # by currency


class Topic(Declared):
    name: str
    title: str
    order: int  # in the report, and among the tables of a release
    report: ReportSection
    notes: tuple[str, ...] = ()  # paragraphs for the report's section on the method
    folder: str | None = None  # in a study
    dated: bool = True  # whether the folder has a subfolder for each date
    stage: str | None = None  # a subclass of qis.topics.stage.Stage, which reads the folder
    source: str | None = None  # of the items that it supplies, in the table `inputs`
    when_unused: str | None = None  # its finding on a bank that keeps its own items instead
    builds_on: tuple[str, ...] = ()  # topics that act first, and whose folders start its stage too
    after_checks: tuple[str, ...] = ()  # the items that it supplies once the banks' are checked
    stage_parameters: tuple[str, ...] = ()  # starts of names; a sweep of one runs the stage again
    items: str | None = None  # a pattern; `adds` and `figures` run if a bank has such an item
    started_by: str | None = None  # a parameter without a default; they also run if it is set
    adds: str | None = None  # a function that gives an Addition: a category of RWA of this name
    figures: str | None = None  # a function that gives more columns of `banks`
    swept_figures: str | None = None  # a function that gives those of them that a sweep needs
    explains: str | None = None  # a function that traces its items and figures in its tables
    check: str | None = None  # a function that finds a contradiction among its parameters
    rulebooks: dict[str, RulebookRole] = {}
    not_in_a_study: tuple[str, ...] = ()  # sections of its parameters that only commands use
    jurisdiction: DeclaredJurisdiction | None = None

    def declares(self, kind: str) -> Tree:
        """What its file of that kind holds, such as `tables` or `parameters`."""
        files = schema_files(f"topics/{self.name}/{kind}.toml")
        return read_toml(files[0]) if files else {}


@cache
def topics() -> tuple[Topic, ...]:
    files = schema_files("topics/*/topic.toml")
    declared = (Topic(name=file.parent.name, **read_toml(file)) for file in files)
    return tuple(sorted(declared, key=lambda topic: (topic.order, topic.name)))


def topic_folders(dated: bool | None = None) -> list[str]:
    """The folders of a study that topics read: all, or those with or without dates."""
    return [topic.folder for topic in topics() if topic.folder and dated in (None, topic.dated)]


def rulebook_roles() -> dict[str, RulebookRole]:
    return {role: stated for topic in topics() for role, stated in topic.rulebooks.items()}


def added_categories() -> dict[str, str]:
    """The categories of RWA that topics add, each with its label."""
    return {topic.name: topic.title for topic in topics() if topic.adds}


def declarations(kind: str) -> list[Tree]:
    """The files of one kind, such as `items` or `dimensions`: the core's, and every topic's."""
    core = [*schema_files(f"{kind}.toml"), *schema_files(f"{kind}/*.toml")]
    earlier = [read_toml(file) for file in core if _number_of(file) < _PLACE_OF_TOPICS]
    later = [read_toml(file) for file in core if _number_of(file) > _PLACE_OF_TOPICS]
    of_topics = filter(None, (topic.declares(kind) for topic in topics()))
    return [dict(_with_added_categories(tree)) for tree in (*earlier, *of_topics, *later)]


def _number_of(file: Path) -> int:
    return int(file.name[:2]) if file.name[:2].isdigit() else 0


def _with_added_categories(tree: Tree) -> Iterator[tuple[str, object]]:
    """A tree's entries. A key or a term of a sum with {added} stands for each such category."""
    added = added_categories()
    for key, value in tree.items():
        if key == "{added}":
            for code, label in added.items():
                yield code, value.replace(key, code).replace("{added_label}", label)
        elif isinstance(value, dict):
            yield key, dict(_with_added_categories(value))
        elif isinstance(value, str) and "{added}" in value:
            yield key, _ADDED_TERM.sub(_for_each_added, value)
        else:
            yield key, value


def _for_each_added(term: re.Match[str]) -> str:
    return "".join(term[0].replace("{added}", code) for code in added_categories())
