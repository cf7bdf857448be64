"""`qis serve`: a deployment of the study's flow, and the runner that carries out its runs."""

import asyncio
import hashlib
import re
import threading
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast
from uuid import UUID
from zoneinfo import available_timezones

from qis.errors import UsageError
from qis.stages.run import Request
from qis.study.location import for_reading, is_remote
from qis.study.watch import settled_states

from .launch import connect_to_prefect
from .server import lasting_server, password_file
from .settings import configured_server

if TYPE_CHECKING:
    from prefect.runner import Runner

_POLL_SECONDS = 3
Say = Callable[[str], None]


class Triggers(NamedTuple):
    """What starts a run: a cron schedule, or files that changed and then rested for `settle` s."""

    cron: str | None
    timezone: str
    watch: bool
    settle: float


def serve(study: str, request: Request, triggers: Triggers, port: int, say: Say) -> None:
    """Serve the study's deployment until it is interrupted or terminated."""
    _validate_triggers(triggers)
    location = study if is_remote(study) else str(Path(study).expanduser().resolve())
    scenarios = [str(Path(s).resolve()) if Path(s).is_file() else s for s in request.scenarios]
    opened = for_reading(location)
    if not is_remote(location):
        opened.scenarios(scenarios)
    starts_server = configured_server() is None
    with connect_to_prefect(lasting_server(port) if starts_server else None):
        from prefect.runner import Runner

        runner = Runner("qis", query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=1)
        parameters = request._asdict() | {"study": location, "scenarios": scenarios}
        deployment = _deploy(runner, parameters | {"settle": triggers.settle}, triggers)
        password = f", with the password in {password_file()}" if starts_server else ""
        address = str(configured_server()).removesuffix("/api")
        say(f"Serving {study}. Prefect is at {address}{password}.")
        if triggers.watch:
            arguments = (location, deployment, triggers.settle, say)
            threading.Thread(target=_watch, args=arguments, daemon=True).start()
        try:
            asyncio.run(runner.start())
        except KeyboardInterrupt:
            say("Stopped.")


def _validate_triggers(triggers: Triggers) -> None:
    if not triggers.cron and not triggers.watch:
        raise UsageError("With --no-watch, give a schedule by --cron, or nothing would ever run.")
    if triggers.timezone not in {"UTC", *available_timezones()}:
        raise UsageError(f"'{triggers.timezone}' is not a time zone, such as Europe/Zurich.")


def _deploy(runner: "Runner", parameters: dict[str, object], triggers: Triggers) -> UUID:
    """Register the study's flow and its schedule with Prefect. Return the deployment's id."""
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from .study import study_flow

    try:
        schedules = [Cron(triggers.cron, timezone=triggers.timezone)] if triggers.cron else []
    except ValueError:
        raise UsageError(
            f"'{triggers.cron}' is not a cron schedule, such as '0 6 * * *'."
        ) from None
    location = str(parameters["study"])
    name = re.sub(r"\W", "-", Path(location).name)
    deployment = runner.add_flow(
        study_flow,
        f"{name}-{hashlib.sha256(location.encode()).hexdigest()[:6]}",
        schedules=schedules,
        paused=False,
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return cast(UUID, deployment)


def _watch(location: str, deployment: UUID, settle: float, say: Say) -> None:
    """Ask for a run whenever the study's files have changed and then stopped changing.

    The first run is for whatever arrived while nobody watched.
    """
    from prefect import get_client

    for _ in settled_states(location, settle):
        say(f"{datetime.now():%Y-%m-%d %H:%M:%S} The files have settled; asking for a run.")
        while True:
            try:
                with get_client(sync_client=True) as client:
                    client.create_flow_run_from_deployment(deployment, parameters={"settle": 0})
                break
            except Exception as error:
                say(f"Prefect does not answer ({type(error).__name__}); trying again.")
                time.sleep(10 * _POLL_SECONDS)
