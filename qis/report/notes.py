"""The report's sections on the data and the method."""

from collections.abc import Iterator
from typing import Any

from qis.report.view import FEWER, Block, Grid, Section, View
from qis.rules.findings import place_of, show
from qis.rules.manifest import ReleaseManifest
from qis.rules.parameters import TEXT, Tree, walk
from qis.rules.table_types import dimensions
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
    note = "A bank without usable Tier 1 capital has no group, and counts only among all banks."
    samples = dimensions()["sample"].values
    filled = [code for code in samples if view.has_data("samples", sample=code)]
    if empty := [name for code, name in samples.items() if code not in filled]:
        yield f"These samples are empty, and their sections are left out: {', '.join(empty)}."
    yield view.across(
        "Banks by group", "Number", "samples", "n_banks", "sample", note=note, sample=filled
    )
    yield view.across(
        "Banks by country",
        "Number",
        "samples_by_country",
        "n_banks",
        "sample",
        "country",
        sample=filled,
    )
    if "sample_reasons" in view.frames:
        reasons = view.frames["sample_reasons"].itertuples()
        rows = [[f"{row.n_banks:,} {row.reason}", row.remedy] for row in reasons]
        yield _excerpt(
            "Banks outside the cumulative sample",
            "sample_reasons",
            ["Why", "What would admit them"],
            rows,
        )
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
    if not view.released:
        findings = view.frames["findings"].to_dict("records")
        yield _findings("Errors", [f for f in findings if f["severity"] == "error"])
        yield _findings(
            "The analyst's corrections", [f for f in findings if f["rule"] == "corrected"]
        )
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
        "Group 1 banks are large and internationally active; all others are in Group 2. Ratios of "
        "groups are weighted averages. A missing figure is never taken as zero without a finding."
    )
    if isinstance(view.manifest, ReleaseManifest) and not view.controlled:
        yield view.manifest.disclosure.reason
    elif isinstance(view.manifest, ReleaseManifest):
        control = view.manifest.disclosure
        yield (
            f"A figure is suppressed (×) if fewer than {control.min_banks} banks stand "
            "behind it, "
            f"or if the largest {control.dominance_banks} make up more than "
            f"{100 * control.dominance_share:g}% of it. Further figures are suppressed so that "
            "none of these follows from the rest, and an audit by linear programming "
            "confirms that. "
            "It covers this release together with the study's earlier final ones. "
            f"A figure marked {FEWER} leaves out a few banks, which the difference between two "
            "samples would otherwise reveal."
        )
    unused = {name for topic in topics() for name in topic.not_in_a_study}
    for topic in topics():
        if topic in view.topics:
            yield from topic.notes
        else:
            unused |= set(topic.declares("parameters"))
    tree = view.manifest.scenario.parameters
    yield _parameters({name: section for name, section in tree.items() if name not in unused})


def _parameters(tree: Tree) -> Grid:
    """The scenario's parameters. A parameter that is the same in both frameworks is listed once."""
    named, rows = dict(walk(tree)), []
    for name, parameter in named.items():
        basis, _, rest = name.partition(".")
        alike = (
            basis in dimensions()["basis"].values
            and named[f"current.{rest}"] == named[f"revised.{rest}"]
        )
        if not (alike and basis == "revised"):
            source = parameter["source"] + (
                "" if parameter.get("checked", True) else " (not checked)"
            )
            rows.append(
                [
                    f"both.{rest}" if alike else name,
                    _parameter_text(parameter["value"], parameter["unit"]),
                    source,
                ]
            )
    return Grid(
        "The scenario's parameters",
        "",
        "manifest.json",
        ["Parameter", "Value", "Source"],
        rows,
        text_columns=3,
    )


def _parameter_text(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return ", ".join(_parameter_text(one, unit) for one in value)
    if value is None:
        return "not set"
    if unit in ("rulebook", TEXT):
        return str(value)
    if unit == "switch":
        return "yes" if value else "no"
    if unit in ("fraction", "weight", "weight_change"):
        return f"{100 * value:g}%"
    is_currency = unit == unit.upper()
    return f"{unit} {show(value, 'amount')}" if is_currency else f"{value:g}"
