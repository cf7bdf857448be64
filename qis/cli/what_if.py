"""The commands that ask what other parameters would do to a run."""

from typing import TYPE_CHECKING, Annotated

import typer

from qis.cli.options import Date, OneScenario, Scheduler, StudyFolder
from qis.errors import QisError

if TYPE_CHECKING:
    import pandas as pd

LeaveReport = Annotated[
    bool, typer.Option("--no-report", help="Write the table and chart, and leave the report.")
]
_POINTS_SHOWN, _STUDY_COLUMNS_SHOWN = 25, 3


def sweep(
    study: StudyFolder,
    axes: Annotated[
        list[str],
        typer.Argument(
            metavar="PARAMETER=VALUES...",
            help="Such as output_floor.level=0.5:0.8:0.05, or =0.6,0.7.",
        ),
    ],
    date: Date = None,
    scenario: OneScenario = None,
    scheduler: Scheduler = None,
    no_report: LeaveReport = False,
) -> None:
    """Compute a run's headline figures over a grid of parameters."""
    from qis.cli.summary import show_changes, show_requirements, title_of
    from qis.cli.terminal import counted, progress_bars, say, show_table
    from qis.execution.connection import workers_at
    from qis.queries.staleness import changed_since
    from qis.queries.what_if import sweep as swept
    from qis.queries.what_if import swept_parameters
    from qis.rules.findings import show
    from qis.rules.table_types import ALL_BANKS
    from qis.rules.tables import swept_columns
    from qis.study.location import for_writing, shown

    with (
        progress_bars(),
        for_writing(study) as opened,
        workers_at(opened.cluster(scheduler)) as workers,
    ):
        results = opened.results(date, scenario)
        table = swept(opened, results, axes, workers, not no_report)
        show_changes(changed_since(results, opened, scenario))
    whole = table[table["bank_group"] == ALL_BANKS]
    names = swept_parameters(table)
    figures = ["output_floor_pct", "leverage_pct", "total_pct"]
    with results.definitions.in_force():
        study_columns = [name for name in swept_columns() if name in whole][:_STUDY_COLUMNS_SHOWN]
    texts = (
        whole[names]
        .map(lambda value: value if isinstance(value, str) else f"{value:.12g}")
        .join(whole[figures].map("{:+z.2f}".format).replace("+nan", "n/a"))
        .join(whole[study_columns].map(show, style="number"))
    )
    title = f"{title_of(results)}: impact on all banks at {counted(len(whole), 'point')}, in %"
    show_table(
        title,
        [*names, "Floor", "Leverage", "Total", *study_columns],
        texts.head(_POINTS_SHOWN).to_numpy().tolist(),
        len(names),
    )
    _show_swept_shortfalls(whole, texts[names], results.manifest.currency)
    _show_swept_spreads(whole, texts[names])
    show_requirements(results, names)
    say(f"All of it: {shown(results.folder, study)}/sweep.parquet, and figures/sweep.png")


def _show_swept_shortfalls(whole: "pd.DataFrame", points: "pd.DataFrame", currency: str) -> None:
    """Print what all banks lack at each point, if they lack anything at any."""
    from qis.cli.terminal import show_table

    columns = {
        "Below MDA": (whole["n_below_mda"], "{:,.0f}"),
        "Shortfall": (whole["mda_shortfall"] / 1e6, "{:,.1f}"),
        "Years to close": (whole["years_to_close"], "{:,.1f}"),
        "MREL gap": (whole["mrel_shortfall"] / 1e6, "{:,.1f}"),
    }
    texts = {
        heading: values.map(style.format).replace("nan", "n/a")
        for heading, (values, style) in columns.items()
        if (values > 0).any()
    }
    if texts:
        rows = points.assign(**texts).head(_POINTS_SHOWN)
        title = f"Banks that fall short after the reform; amounts in {currency} million"
        show_table(title, list(rows), rows.to_numpy().tolist(), len(points.columns))


def _show_swept_spreads(whole: "pd.DataFrame", points: "pd.DataFrame") -> None:
    """Print the whole banks' change in the spread at each point, if the banks have betas."""
    from qis.cli.terminal import counted, say, show_table

    if "spread_bp" not in whole:
        return
    spreads = whole[["constant_spread_bp", "spread_bp"]].map("{:+z.2f}".format)
    rows = points.join(spreads.replace("+nan", "n/a")).head(_POINTS_SHOWN).to_numpy().tolist()
    title = "Change in loan spreads, basis points, by cost of equity"
    show_table(title, [*points, "Constant", "Endogenous"], rows, len(points.columns))
    if "n_assumed_beta" in whole and (count := whole["n_assumed_beta"].max()) > 0:
        say(f"The beta, and any slope that is set, are assumed for {counted(int(count), 'bank')}.")


def calibrate(
    study: StudyFolder,
    parameter: Annotated[
        str, typer.Argument(metavar="PARAMETER", help="Such as output_floor.level.")
    ],
    target: Annotated[float, typer.Option(metavar="X", help="In the figure's unit: 10 for 10%.")],
    figure: Annotated[str, typer.Option(metavar="NAME", help="A column of sweep.")] = "total_pct",
    group: Annotated[str, typer.Option(metavar="NAME", help="A main group.")] = "All banks",
    between: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Where to search; 0 to 1 for a fraction."),
    ] = None,
    date: Date = None,
    scenario: OneScenario = None,
    no_report: LeaveReport = False,
) -> None:
    """Find the value of a parameter that meets a target. Exits with 1 if none does."""
    from qis.cli.summary import show_assumed_beta, show_changes, show_requirements, title_of
    from qis.cli.terminal import progress_bars, say
    from qis.execution.progress import working
    from qis.queries.staleness import changed_since
    from qis.queries.what_if import Target
    from qis.queries.what_if import calibrate as calibrated
    from qis.study.location import for_writing, shown

    with progress_bars(), working("Calibrating"), for_writing(study) as opened:
        results = opened.results(date, scenario)
        answers = calibrated(
            opened, results, Target(parameter, target, figure, group, between), not no_report
        )
        show_changes(changed_since(results, opened, scenario))
    say(f"{title_of(results)}: {figure} of {group}, with a target of {target:g}.")
    show_requirements(results, [parameter])
    if figure.endswith("spread_bp") and not parameter.startswith("pricing.assumed_"):
        show_assumed_beta(results)
    if not answers["kind"].isin(["solution", "flat"]).any():
        raise QisError("\n".join(answers["message"]))
    for message in answers["message"]:
        say(message)
    say(f"Results: {shown(results.folder, study)}/calibration.parquet, and figures/calibration.png")
