"""What a run prints when it has ended."""

import os
from collections.abc import Iterable

import pandas as pd

from qis.capital.jurisdiction import jurisdiction_of
from qis.cli.findings import show_findings, tally, with_names
from qis.cli.terminal import STYLES, counted, plain, say, show_table
from qis.pricing.parameters import describe_assumptions
from qis.queries.staleness import has_older_release
from qis.questions.follow_up import FollowUp
from qis.report.shocks import describe_reach
from qis.report.unchanged import shown_components
from qis.rules.manifest import ReleaseManifest
from qis.rules.scenario import BASES, recorded_scenario
from qis.rules.table_types import ALL_BANKS, dimensions, group_sets, label_of
from qis.store.results import Results
from qis.study.study import Study

_SHOWN = 5  # errors, and as many warnings


def title_of(results: Results) -> str:
    manifest = results.manifest
    label = " (synthetic data)" if manifest.synthetic else ""
    label += f" ({growth})" if (growth := manifest.growth_included()) else ""
    return f"{manifest.reference_date}, {manifest.scenario.name}{label}"


def requirements_of(results: Results) -> str:
    """The phrase on which requirements a run's headline counts."""
    with results.definitions.in_force():
        return jurisdiction_of(recorded_scenario(results.manifest)).describe_requirements()


def show_requirements(results: Results, varied: Iterable[str] = ()) -> None:
    """Say which requirements are counted. The `varied` parameters may be among them."""
    changing = [name for name in varied if name.startswith(("both.", *(f"{b}." for b in BASES)))]
    but = f", except as changed by {', '.join(changing)}" if changing else ""
    say(f"Requirements counted: {requirements_of(results)}{but}.")


def show_headline(results: Results) -> None:
    """Print a run's impact, and who falls short."""
    manifest, title = results.manifest, title_of(results)
    frames = {name: results.table(name) for name in ("impact", "rwa_impact", "leverage")}
    banks, observed = manifest.banks, bool(manifest.revised_from)
    with_rwa = frames["rwa_impact"]["n_banks"].max()
    if banks.in_sample:
        codes = shown_components(frames, "impact", observed)
        _show_impact(f"{title}: change in Tier 1 MRC, % of current", frames["impact"], codes)
        show_requirements(results)
    if with_rwa and (observed or not banks.in_sample):
        codes = shown_components(frames, "rwa_impact", observed)
        _show_impact(f"{title}: change in RWA, % of current", frames["rwa_impact"], codes)
    if not banks.in_sample:
        text = f"{title}: no bank is in the sample, so there is no impact on required capital."
        say(plain(text, STYLES["warning"]))
    _show_shocks(results)
    _show_shortfalls(results)


def show_results(results: Results, where: str) -> None:
    """Print a run's headline, its sample and first findings, and `where` its files are."""
    manifest, banks = results.manifest, results.manifest.banks
    say()
    show_headline(results)
    _show_spreads(results)
    findings = with_names(results.table("findings"), results.table("banks"))
    on_headline = findings["rule"] == "filings_under_crr3"
    show_findings(findings[on_headline])
    say(f"{banks.in_sample:,} of {counted(banks.sent, 'bank')} in the sample.")
    for row in results.table("sample_reasons").itertuples():
        say(f"  {row.n_banks:,} {row.reason}. ", plain(row.remedy, "dim"))
    say(f"Findings: {tally(manifest.findings)}.")
    for severity in ("error", "warning"):
        _show_first(findings[(findings["severity"] == severity) & ~on_headline])
    if manifest.findings.get("error") and "://" not in where:
        say("To go through them, use qis review.")
    _show_questions(results, findings)
    say(f"Results: {where}")
    if (results.folder / "report.html").exists():
        say(f"Report:  {where}{'/' if '://' in where else os.sep}report.html")
    if has_older_release(results):
        say("The release is still that of an earlier run. To renew it, use qis release.")


def _show_questions(results: Results, findings: pd.DataFrame) -> None:
    """Say how the questions to banks stand, and which could not go into their workbooks."""
    study = Study(results.folder.parents[2])
    with results.definitions.in_force():
        follow_up = FollowUp.of(study, findings, results.table("inputs"), results.manifest)
    if follow_up.threads:
        say(f"Questions to banks: {follow_up.summary}.")
    unplaced = [f"{place}: {why}" for place, why, _ in follow_up.unplaced]
    for text in (*follow_up.faults[:_SHOWN], *unplaced[:_SHOWN]):
        say(plain(text, STYLES["warning"]))


def _show_shocks(results: Results) -> None:
    with results.definitions.in_force():
        shocks = recorded_scenario(results.manifest).shocks
    if not shocks:
        return
    for row in results.table("shocks").query("bank_group == @ALL_BANKS").to_dict("records"):
        shock = shocks[row["shock"]]
        say(f"Shock {row['shock']}. {shock.describe()}. {describe_reach(shock, row)}")


def _show_shortfalls(results: Results) -> None:
    """Print who is below the MDA trigger, and who lacks MREL or TLAC if any bank does."""
    lines = {"headroom": ("Below the MDA trigger", "n_below_mda", "mda_shortfall")}
    for table, name in dimensions()["funds"].values.items():
        lines[table] = (f"Short of {name}", "n_short", "shortfall")
    for table in (table for table in lines if table in results.names):
        what, count, amount = lines[table]
        rows = results.table(table).set_index(["bank_group", "basis"]).loc[ALL_BANKS]
        if rows["n_banks"].all() and (table == "headroom" or rows[count].any()):
            before, after = (
                _short_by(rows.loc[basis, count], rows.loc[basis, amount], results)
                for basis in BASES
            )
            banks = counted(int(rows["n_banks"].max()), "bank")
            say(f"{what}, of {banks}: {before} before the reform; {after} after.")


def _show_spreads(results: Results) -> None:
    if "loan_spreads" not in results.names:
        return
    cells = results.table("loan_spreads").query("bank_group == @ALL_BANKS")
    cells = cells.set_index(["cost_of_equity", "loan_class"])
    constant, endogenous = cells.loc["constant"], cells.loc["endogenous", "spread_bp"]
    rows = [
        [label_of("loan_class", code), _signed(spread), _signed(endogenous[code]), f"{count:,}"]
        for code, spread, count in constant[["spread_bp", "n_banks"]].itertuples()
        if count
    ]
    if rows:
        title = "Change in loan spreads, basis points, by cost of equity"
        show_table(title, ["", "Constant", "Endogenous", "Banks"], rows)
        show_assumed_beta(results)


def show_assumed_beta(results: Results) -> None:
    with results.definitions.in_force():
        if assumed := describe_assumptions(recorded_scenario(results.manifest)):
            say(assumed)


def _short_by(count: float, amount: float, results: Results) -> str:
    currency = results.manifest.currency
    return f"{count:,.0f} (by {currency} {amount / 1e6:,.1f} million)" if count else "none"


def _show_first(findings: pd.DataFrame) -> None:
    """Print the first few findings, and count the rest by rule.

    Findings on the study and on the analyst's own files come before findings on banks' files.
    """
    on_bank = findings["bank_id"].notna() & findings["file"].fillna("inbox/").str.startswith(
        "inbox/"
    )
    ordered = pd.concat([findings[~on_bank], findings[on_bank]])
    show_findings(ordered.head(_SHOWN))
    if len(rest := ordered.iloc[_SHOWN:]):
        counts = rest["rule"].value_counts()
        kinds = ", ".join(f"{count:,} {rule}" for rule, count in counts.head(_SHOWN).items())
        others = ", ..." if len(counts) > _SHOWN else ""
        say(f"... and {len(rest):,} more in findings.parquet: {kinds}{others}")


def show_changes(files: list[str]) -> None:
    """Warn that these files have changed since the results were computed, if there are any."""
    if files:
        others = f" and {counted(len(files) - 1, 'other file')}" if len(files) > 1 else ""
        warn(
            f"{files[0]}{others} changed after these results were computed. "
            "To take that in, run the study again."
        )


def warn(text: str) -> None:
    say(plain("warning", STYLES["warning"]), f" {text}")


def show_release(release: ReleaseManifest, lax: list[str], few: list[str]) -> None:
    """Print what a release suppressed.

    Warnings come first: on `lax` settings, and on the `few` banks by which alone the release
    differs from the one that it replaces.
    """
    if few:
        warn(
            "This release differs from the one that it replaces by only "
            f"{counted(len(few), 'bank')} ({', '.join(few)}), which subtraction gives away. Do not "
            "publish both. Use --final for a release that goes out."
        )
    if lax:
        warn(f"study.toml relaxes disclosure control ({', '.join(lax)}). The audit proves no more.")
    control = release.disclosure
    others = counted(earlier := control.earlier_releases, "final release")
    together = f", together with {others}" if earlier else ""
    if control.not_audited_with:
        together = f"{together} only" if earlier else " for this release by itself"
    say(
        f"Of {counted(control.figures, 'figure')}, {control.primary:,} are suppressed as too "
        f"revealing, and {control.secondary:,} more so that these cannot be derived. "
        f"The audit passed{together}."
    )


def show_public_release(release: ReleaseManifest) -> None:
    say(f"{release.disclosure.reason} It has {counted(release.disclosure.figures, 'figure')}.")


def _show_impact(title: str, impact: pd.DataFrame, components: list[str]) -> None:
    cells = impact.set_index(["component", "bank_group"])
    groups = [group for group in group_sets()["main"] if cells.loc[("total", group), "n_banks"]]
    rows = [
        [
            label_of("component", code),
            *(_signed(cells.loc[(code, g), "impact_pct"]) for g in groups),
        ]
        for code in components
    ]
    rows.append(["Banks", *(str(cells.loc[("total", group), "n_banks"]) for group in groups)])
    show_table(title, ["", *groups], rows)


def _signed(value: float) -> str:
    return "n/a" if pd.isna(value) else f"{value:+z.1f}"
