"""The manifests of a run and of a release, as `manifest.json` holds them.

A field that an earlier qis did not write has a default, so that every stored manifest loads.
"""

import json
from collections.abc import Callable
from datetime import date
from typing import Annotated, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, JsonValue

from qis.rules.parameters import Tree, is_parameter
from qis.rules.ties import Lapse


def _require_date(text: str) -> str:
    date.fromisoformat(text)
    return text


def _require_parameters(tree: Tree) -> Tree:
    for name, node in tree.items():
        if not isinstance(node, dict):
            raise ValueError(f"'{name}' is neither a parameter nor a section")
        if not is_parameter(node):
            _require_parameters(node)
        elif not node.keys() >= {"value", "unit", "source"}:
            raise ValueError(f"'{name}' needs a value, a unit and a source")
    return tree


Day = Annotated[str, AfterValidator(_require_date)]


class Record(BaseModel):
    """A part of a manifest. Keys that a later qis has added are kept, and written again."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class BankCounts(Record):
    sent: int
    in_sample: int


class Versions(Record):
    """The software of a run. The versions of libraries follow as further keys."""

    qis: str
    code: str  # the digest of qis's source and schemas
    python: str


class RecordedScenario(Record):
    name: str
    description: str
    parameters: Annotated[Tree, AfterValidator(_require_parameters)]


class RecordedRulebook(Record):
    name: str
    rules: Tree


class RecordedFile(Record):
    file: str  # from the study's folder
    sha256: str | None  # none if the file could not be opened


class InboxFile(RecordedFile):
    reading: str  # its row in the store's index
    used: bool  # whether it gave figures to the run


class Sweep(Record):
    parameters: list[str]
    tables: list[str]


class Calibration(Record):
    parameter: str
    figure: str
    bank_group: str
    target: float
    tables: list[str]


class Analyses(Record):
    """What `qis sweep` and `qis calibrate` have added to a run."""

    sweep: Sweep | None = None
    calibration: Calibration | None = None

    @property
    def tables(self) -> list[str]:
        return [name for made in (self.sweep, self.calibration) if made for name in made.tables]


class DisclosureRecord(Record):
    """The rules under which a release was made, and how many figures they suppressed."""

    public: bool = False  # all inputs are public, so no rule was applied
    reason: str = ""  # that, in words
    tables: list[str] | None = None
    rounding: dict[str, int | float] = {}
    min_banks: int
    dominance_banks: int
    dominance_share: float
    protection: float
    figures: int
    primary: int
    secondary: int
    earlier_releases: int = 0
    secrets_audited: int
    final: bool = False
    record: str | None = None  # the name of a final release
    not_audited_with: list[str] = []  # final releases whose lost record the user has overridden

    def describe_override(self) -> str:
        """What every output says of a release made without an earlier one's record, or nothing."""
        if not self.not_audited_with:
            return ""
        return (
            "This release was not audited together with these earlier final releases, whose "
            f"records are lost: {', '.join(self.not_audited_with)}."
        )


class ReviewRecord(Record):
    """How many decisions a release rests on. The run's manifest names the people and the banks."""

    decisions: int
    approved: int  # by a second person


class Manifest(Record):
    """What the manifests of a run and of its release share. It may name no bank and no file."""

    # In the file, the first key stands right after the second, whichever class declares them.
    key_after: ClassVar[tuple[str, str]]

    format_version: int
    run: str
    created: str
    title: str
    synthetic: bool
    reference_date: Day
    revised_from: Day | None = None  # the later date of a reform observed
    trend_dates: list[Day]
    currency: str
    euro_rate: float | None
    banks: BankCounts
    findings: dict[str, int]  # by severity
    versions: Versions
    scenario: RecordedScenario
    tables: list[str]  # as users name them
    checksums: dict[str, str] = {}  # SHA-256, by the table's file
    seal: str | None = None  # the checksum of all the rest

    def growth_included(self, worded: Callable[[str], str] = str) -> str:
        """What every output says of a reform observed. It is empty for any other run."""
        if not self.revised_from:
            return ""
        later = worded(self.revised_from)
        return f"revised as reported for {later}; growth between the dates is included"

    def as_json(self) -> str:
        """The text of `manifest.json`. A key that the manifest was loaded without stays out."""
        stated, (moved, before) = self.model_dump(exclude_unset=True), self.key_after
        keys = [key for key in stated if key not in (moved, "tables")]
        keys.insert(keys.index(before) + 1, moved)
        ordered = {key: stated[key] for key in [*keys, "tables"] if key in stated}
        return json.dumps(ordered, indent=2, ensure_ascii=False) + "\n"


class ReleaseManifest(Manifest):
    key_after = ("revised_from", "scenario")

    disclosure: DisclosureRecord
    review: ReviewRecord | None = None  # if the study asks for a second person


class RunManifest(Manifest):
    """What a run's results were made from. It is confidential."""

    key_after = ("inbox_dates", "trend_dates")

    inbox_dates: list[Day]
    scenario_file: str | None
    definitions: dict[str, str] = {}  # the text of each file in definitions/
    corrections: list[dict[str, JsonValue]]  # the rows that were applied, and who signed them
    lapses: list[Lapse] | None = None  # None in a run from before decisions were tied to content
    rulebooks: dict[str, RecordedRulebook]  # by role, such as "revised"
    analyses: Analyses
    study_files: list[RecordedFile]
    inputs: list[InboxFile]
    topic_findings: list[str] = []  # the rules of the topics' findings that have no file
    reproduces: str | None = None  # the run that `qis reproduce --out` computed again

    def for_release(self, disclosure: DisclosureRecord) -> ReleaseManifest:
        """The manifest of this run's release, whose tables are yet to be written."""
        public = {name: getattr(self, name) for name in Manifest.model_fields}
        public |= {"tables": [], "checksums": {}, "seal": None, "disclosure": disclosure}
        return ReleaseManifest.model_validate(public)
