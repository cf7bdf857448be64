"""The report's sections on the data and the method."""

from collections.abc import Iterator
from typing import Any

from qis.report.coverage import coverage_blocks
from qis.report.marks import FEWER, join_with_and
from qis.report.parameters import parameter_grid
from qis.report.trends import describe_dates_left_out
from qis.report.view import Block, Grid, Section, View
from qis.rules.findings import place_of
from qis.rules.manifest import ReleaseManifest
from qis.rules.table_types import ALL_BANKS, dimensions
from qis.rules.topics import topics

_LISTED = 40  # errors, corrections or banks; the rest are in the tables


def note_sections(view: View) -> list[Section]:
    return [
        Section("Samples and data quality", list(_quality(view))),
        Section("Method", list(_method(view))),
    ]


def _quality(view: View) -> Iterator[Block]:
    yield (
        "Each topic has its own sample. An error takes a bank out of the samples that use the item "
        "concerned; a warning leaves it in. Subsidiaries are in no aggregate."
    )
    samples = dimensions()["sample"].values
    filled = [code for code in samples if view.has_data("samples", sample=code)]
    if empty := [name for code, name in samples.items() if code not in filled]:
        yield f"These samples are empty, and their sections are left out: {', '.join(empty)}."
    if len(view.manifest.trend_dates) == 1:
        yield describe_dates_left_out(view)
    yield from coverage_blocks(view)
    if "coverage" not in view.frames:  # of an older run, or not released
        note = "A bank without usable Tier 1 capital has no group, and counts only among all banks."
        yield view.across(
            "Banks by group", "Number", "samples", "n_banks", "sample", note=note, sample=filled
        )
    if "coverage_by_country" not in view.frames or "coverage" not in view.frames:
        title, table = "Banks by country", "samples_by_country"
        yield view.across(title, "Number", table, "n_banks", "sample", "country", sample=filled)
    if "sample_reasons" in view.frames and not view.released:  # it tells the analyst what to do
        reasons = view.frames["sample_reasons"].itertuples()
        rows = [[f"{row.n_banks:,} {row.reason}", row.remedy] for row in reasons]
        yield _excerpt(
            "Banks outside the cumulative sample",
            "sample_reasons",
            ["Why", "What would admit them"],
            rows,
        )
    if view.released:
        yield _count_findings(view)
    else:
        yield from _list_findings(view)


def _count_findings(view: View) -> str:
    """The findings as the public reads them: their number, without the codes of their kinds."""
    counts = view.frames["data_quality"].groupby("severity", sort=False)["n_findings"].sum()
    parts = [
        f"{count:,} {severity}{'' if count == 1 else 's'}" for severity, count in counts.items()
    ]
    return f"Reading and checking the data gave {join_with_and(parts)}." if parts else ""


def _list_findings(view: View) -> Iterator[Block]:
    quality = view.frames["data_quality"].itertuples(index=False)
    rows = [
        [q.severity.capitalize(), q.rule.replace("_", " "), f"{q.n_findings:,}", f"{q.n_banks:,}"]
        for q in quality
    ]
    if rows:
        yield Grid(
            "Findings by kind",
            "Number",
            "data_quality",
            ["", "", "Findings", "Banks"],
            rows,
            text_columns=2,
        )
    findings = view.frames["findings"].to_dict("records")
    yield _findings("Errors", [f for f in findings if f["severity"] == "error"])
    yield _findings("The analyst's corrections", [f for f in findings if f["rule"] == "corrected"])
    dropouts = view.frames["trend_dropouts"].query("sample == 'cumulative'")
    rows = dropouts[["bank_id", "reference_date", "reason"]].to_numpy().tolist()
    yield _excerpt(
        "Who dropped out of the time series", "trend_dropouts", ["Bank", "Date", "Reason"], rows
    )


def _findings(title: str, findings: list[dict[str, Any]]) -> Grid | None:
    rows = [
        [f["bank_id"] if isinstance(f["bank_id"], str) else "", place_of(f), f["message"]]
        for f in findings
    ]
    return _excerpt(title, "findings", ["Bank", "Where", "Finding"], rows)


def _excerpt(title: str, table: str, headings: list[str], rows: list[list[str]]) -> Grid | None:
    note = f"The first {_LISTED} of {len(rows):,}." if len(rows) > _LISTED else ""
    return Grid(title, "", table, headings, rows[:_LISTED], note, len(headings)) if rows else None


def _method(view: View) -> Iterator[Block]:
    yield (
        "The method follows the European Banking Authority's Basel III monitoring reports. "
        "Risk-based MRC is the required Tier 1 ratio times risk-weighted assets (RWA) after the "
        "output floor, plus any shortfall of IRB provisions. Leverage MRC is the required leverage "
        "ratio times the exposure measure. The leverage impact is the change in what that adds to "
        "risk-based MRC. "
    ) + (
        "The revised RWA, floor, provision deficit and exposure measure are those of the later "
        "date, at the earlier date's exchange rates. Capital and buffers are the earlier date's."
        if view.observed
        else "Balance sheets are held as reported: banks do not react."
    )
    yield view.jurisdiction.describe()
    yield (
        f"{_describe_groups(view)} Ratios of groups are weighted averages. A missing figure is "
        "never taken as zero without a finding."
    )
    if isinstance(view.manifest, ReleaseManifest) and not view.controlled:
        yield view.manifest.disclosure.reason
    elif isinstance(view.manifest, ReleaseManifest):
        control = view.manifest.disclosure
        earlier = "It covers this release together with the study's earlier final ones. "
        if control.not_audited_with:
            earlier = f"{control.describe_override()} "
        yield (
            f"A figure is suppressed (×) if fewer than {control.min_banks} banks stand "
            "behind it, "
            f"or if the largest {control.dominance_banks} make up more than "
            f"{100 * control.dominance_share:g}% of it. Further figures are suppressed so that "
            "none of these follows from the rest, and an audit by linear programming "
            "confirms that. "
            f"{earlier if control.earlier_releases or control.not_audited_with else ''}"
            f"A figure marked {FEWER} leaves out a few banks, which the difference between two "
            "samples would otherwise reveal."
        )
    unused = {name for topic in topics() for name in topic.not_in_a_study}
    for topic in topics():
        if topic in view.topics:
            yield from topic.notes
        else:
            unused |= set(topic.declares("parameters"))
    if view.released and "shocks" not in view.frames:
        yield from (f"{shock.describe()}." for shock in view.jurisdiction.scenario.shocks.values())
    yield parameter_grid(view, unused)


def _describe_groups(view: View) -> str:
    """How this run's banks came into Group 1."""
    limit = float(view.jurisdiction.scenario.sample.group1_tier1)
    large = f"Group 1 banks have Tier 1 capital above EUR {limit / 1e9:g} billion"
    rest = "All other banks whose Tier 1 capital is known are in Group 2."
    sent, first, second = (
        view.figure("samples", "n_banks", group, sample="sent")
        for group in (ALL_BANKS, "Group 1", "Group 2")
    )
    # Banks of unknown size have the finding too, and are in neither group.
    if first and view.count_finding("group_by_size") - (sent - first - second) >= first:
        unknown = "the data does not say whether they are internationally active"
        return f"{large}. Size alone puts them there, as {unknown}. {rest}"
    if len(view.frames["data_quality"]) and not view.count_finding("group_by_size"):
        return f"{large}, and are internationally active. {rest}"
    return f"{large}, and are internationally active or not known to be otherwise. {rest}"
