"""`qis rules`: the rulebooks and scenarios as tables, and how two of them differ."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from qis.errors import QisError, UsageError, did_you_mean
from qis.rules.parameters import shipped, walk
from qis.rules.rulebook import Amount, Case, load_rulebook
from qis.rules.scenario import load_scenario
from qis.rules.topics import rulebook_roles

FOLDERS = {role.folder: role.kind for role in rulebook_roles().values()} | {"scenarios": "scenario"}
_REMARKS = {"refuse": "No weight", "warning": "Warning", "note": "Note"}


class Entry(NamedTuple):
    """A case of a rulebook, or a parameter of a scenario."""

    condition: str
    outcome: list[str]
    source: str


class Listing(NamedTuple):
    """A rulebook or a scenario, as entries to print."""

    name: str
    description: str
    folder: str
    entries: dict[str, Entry]


def catalogue() -> list[Listing]:
    return [listing(name, folder) for folder in FOLDERS for name in shipped(folder)]


def listings(references: list[str], kind: str | None) -> list[Listing]:
    """The named rulebooks or scenarios, all of one kind.

    A name may be both a rulebook's and a scenario's. The first kind that fits all names is taken,
    among those that start with `kind`.
    """
    wanted = [folder for folder, name in FOLDERS.items() if name.startswith(kind or "")]
    if not wanted:
        raise UsageError(f"There is no kind '{kind}'. Choose from: {', '.join(FOLDERS.values())}.")
    folders = [_folders_of(reference) for reference in references]
    for folder in wanted:
        if all(folder in candidates for candidates in folders):
            return [listing(reference, folder) for reference in references]
    kinds = (f"{r} is a {FOLDERS[found[0]]}" for r, found in zip(references, folders, strict=True))
    raise UsageError(
        f"{' and '.join(kinds)}. Name two rulebooks, or with --scenario two scenarios."
    )


def listing(reference: str, folder: str) -> Listing:
    if folder == "scenarios":
        scenario = load_scenario(reference)
        entries = {
            name: Entry(
                "",
                [_format_value(parameter["value"], parameter["unit"])],
                _source(parameter["source"], parameter.get("checked", True)),
            )
            for name, parameter in walk(scenario.parameters)
        }
        return Listing(scenario.name, scenario.description, folder, entries)
    rulebook = load_rulebook(reference, folder=folder)
    entries = {
        case.name: Entry(case.when or "", list(_outcome(case)), _source(case.source, case.checked))
        for case in rulebook.cases
    }
    return Listing(rulebook.name, rulebook.description, folder, entries)


def differing(one: Listing, other: Listing) -> list[str]:
    """The names of the entries that differ in condition or outcome, or that only one has."""
    names = list(one.entries | other.entries)
    rules = list(dict.fromkeys(name.rpartition(".")[0] for name in names))
    changed = (n for n in names if one.entries.get(n, ())[:2] != other.entries.get(n, ())[:2])
    return sorted(changed, key=lambda name: rules.index(name.rpartition(".")[0]))


def _folders_of(reference: str) -> list[str]:
    """The folders of schemas/, such as `rulebooks`, of whose kind a name or a file could be."""
    name = reference.partition("@")[0]
    if found := [folder for folder in FOLDERS if name in shipped(folder)]:
        return found
    if not Path(name).is_file():
        known = [n for folder in FOLDERS for n in shipped(folder)]
        raise UsageError(
            f"'{reference}' is no rulebook, scenario or file. {did_you_mean(name, known)}"
        )
    errors = {folder: _error_in(name, folder) for folder in FOLDERS}
    if all(errors.values()):  # that of the kind which it extends says most
        raise min(filter(None, errors.values()), key=lambda error: "extends" in str(error))
    return [folder for folder, error in errors.items() if error is None]


def _error_in(file: str, folder: str) -> QisError | None:
    try:
        listing(file, folder)
    except QisError as error:
        return error
    return None


def _outcome(case: Case) -> Iterator[str]:
    if case.like:
        yield f"as {case.like}"
    if case.value is not None:
        yield _format_value(case.value, case.unit)
    if case.values is not None:
        axes = " and ".join(case.axes)
        yield f"by slices of {axes}:" if case.tranches else f"by {axes}:"
        yield from _table_lines(case.values, _band_names(case), case.unit)
    yield from (f"{word}: {text}" for key, word in _REMARKS.items() if (text := getattr(case, key)))


def _band_names(case: Case) -> list[list[str]]:
    """The names of the bands of each axis that is a number."""
    slices = [(case.tranches, True)] if case.tranches else []
    axes: list[tuple[Sequence[Amount], bool]] = [*case.bands, *slices]
    names: list[list[str]] = []
    for edges, inclusive in axes:
        upper, beyond = ("up to", "above") if inclusive else ("below", "from")
        shown = [_format_value(edge, "") for edge in edges]
        names.append(
            [*(f"{upper} {edge}" for edge in shown), *(f"{beyond} {e}" for e in shown[-1:])]
        )
    return names


def _table_lines(
    values: object, bands: list[list[str]], unit: str, prefix: str = ""
) -> Iterator[str]:
    """A line for each value of a case's table, which may be nested, after its bands and labels."""
    if isinstance(values, dict):
        for label, inner in values.items():
            yield from _table_lines(inner, bands, unit, f"{prefix}{label}, ")
    elif isinstance(values, list):
        for band, inner in zip(bands[0], values, strict=False):
            yield from _table_lines(inner, bands[1:], unit, f"{prefix}{band}, ")
    else:
        yield f"  {prefix.removesuffix(', ')}: {_format_value(values, unit)}"


def _format_value(value: object, unit: str) -> str:
    if isinstance(value, list):
        return ", ".join(_format_value(element, unit) for element in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return "not set" if value is None else str(value)
    if unit in ("fraction", "weight", "weight_change"):
        return f"{100 * value:.6g}%"
    if unit in ("EUR", "CHF"):
        return f"{unit} {value:,.0f}"
    return f"{value:.10g} {unit}" if unit in ("years", "days") else f"{value:.10g}"


def _source(source: str, checked: bool) -> str:
    return source if checked else f"{source} (unconfirmed)"
