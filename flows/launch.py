"""Runs the study's flow from the command line, on the configured server or a private one."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from qis.errors import QisError
from qis.execution.progress import Step
from qis.stages.run import Request, for_running, validate
from qis.study.location import is_remote

from .failures import StageFailed
from .server import Server, private_server
from .settings import configured_server, load_prefect, terminal_handlers, use_server


def run_flow(study: str, request: Request, server: Server | None = None) -> list[str]:
    """Run the study's flow to its end, and return the folders of results.

    It goes to this `server`, or else to the configured one, or else to one that is started for it.
    """
    with ExitStack() as stack:
        if not is_remote(study):  # held from now on, so that nothing comes between the stages
            validate(stack.enter_context(for_running(study)), request)
        own = nullcontext(server) if server else None if configured_server() else private_server()
        stack.enter_context(connect_to_prefect(own))
        from .study import study_flow

        date, scenarios, scheduler, report, later = request
        try:
            return study_flow(
                study, date, list(scenarios), scheduler, report, revised_from=later, retry=False
            )
        except StageFailed as failure:
            raise failure.fault from None


@contextmanager
def connect_to_prefect(server: AbstractContextManager[Server] | None) -> Iterator[None]:
    """Connect to a server that is started here, or else to the configured one."""
    step = Step("Starting Prefect", 1)
    with ExitStack() as stack:
        if server:
            starting = stack.enter_context(server)
            stack.callback(starting.ask_to_stop)
            load_prefect()
            use_server(starting.wait_for_url(), starting.auth)
        _require_server_to_answer()
        _keep_terminal_quiet()
        step.advance()
        stack.callback(_flush_logs_and_events)
        yield


def _require_server_to_answer() -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except Exception as error:
        raise QisError(
            f"The Prefect server at {configured_server()} does not answer, or refuses the password "
            f"({type(error).__name__}). Start it, or set PREFECT_API_URL to nothing to run without."
        ) from None


def _keep_terminal_quiet() -> None:
    """Keep Prefect's log off the terminal.

    The log still goes to the server. The terminal gets the cause of a failure, once.
    """
    for handler in terminal_handlers():
        handler.setLevel(logging.CRITICAL)


def _flush_logs_and_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
