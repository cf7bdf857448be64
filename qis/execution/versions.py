"""The check that every machine of a cluster runs the same code."""

import re
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, requires, version
from typing import TYPE_CHECKING, TypeAlias, cast

from distributed import Client

from qis.errors import QisError
from qis.execution.jobs import SAME_VERSION
from qis.rules.schemas import code_digest

if TYPE_CHECKING:
    from distributed.client import VersionsDict

Versions: TypeAlias = Mapping[str, str]
_SCHEDULER = "The scheduler"
_ONLY_ON_THE_DRIVER = {"fastapi", "prefect", "rich", "starlette", "typer", "uvicorn"}


def require_same_python(client: Client) -> None:
    """Raise unless all machines have this machine's versions of Python and Dask.

    Dask reports them without running any of our code, which could kill another Python.
    """
    told = cast("VersionsDict", client.get_versions())
    machines = {_SCHEDULER: told["scheduler"]} | {
        _worker_name(a): v for a, v in told["workers"].items()
    }
    _require_alike(
        _python_and_dask_versions(told["client"]),
        {who: _python_and_dask_versions(v) for who, v in machines.items()},
    )


def require_same_qis(client: Client) -> None:
    """Raise unless all machines have this machine's versions of qis and its libraries.

    The function that reports them travels by its name, and so fails where qis is not installed.
    """
    try:
        answers = {_SCHEDULER: client.run_on_scheduler(installed_versions)}
    except (ImportError, AttributeError) as error:
        answers = {_SCHEDULER: error}
    by_address = client.run(installed_versions, on_error="return")
    answers |= {_worker_name(address): answer for address, answer in by_address.items()}
    lacking = {"qis": "none, or an older one"}
    _require_alike(
        installed_versions(), {w: v if isinstance(v, dict) else lacking for w, v in answers.items()}
    )


def installed_versions() -> Versions:
    """The versions of qis and its libraries on the machine that runs this."""
    libraries = {name: _version_of(name) for name in _libraries_of_workers()}
    return {"qis": f"{version('basel-qis')}+{code_digest()[:8]}"} | libraries


def _libraries_of_workers() -> list[str]:
    """All that qis requires on every system, but for the libraries that no job uses."""
    everywhere = (line for line in requires("basel-qis") or () if ";" not in line)
    names = (re.split(r"[^\w.-]", line)[0] for line in everywhere)
    return [name for name in names if name not in _ONLY_ON_THE_DRIVER]


def _version_of(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "none"


def _worker_name(address: str) -> str:
    return f"The worker at {address}"


def _python_and_dask_versions(told: Mapping[str, Versions]) -> Versions:
    packages = told["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return {"Python": python, "distributed": packages["distributed"]}


def _require_alike(ours: Versions, theirs: Mapping[str, Versions]) -> None:
    if differences := list(_differences(ours, theirs)):
        raise QisError("\n".join([*differences[:10], SAME_VERSION]))


def _differences(ours: Versions, theirs: Mapping[str, Versions]) -> Iterator[str]:
    for who, versions in theirs.items():
        for name in (name for name in ours if versions.get(name, ours[name]) != ours[name]):
            yield f"{who} has {name} {versions[name]}, and this machine {ours[name]}."
