"""The workbench's addresses, and its server on loopback.

An address is /token/date/scenario/page. A page's links and forms are relative to its round, so
none can act on another round than the one shown. Without date and scenario, an address stands for
the round on which the workbench opened.
"""

import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from typing import NamedTuple, TypeAlias
from urllib.parse import urlencode

import uvicorn
from fastapi import FastAPI, Request
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, RedirectResponse, Response

from qis.errors import QisError
from qis.intake.reading.faults import traceback_of
from qis.review import (
    approvals,
    bank,
    decisions,
    findings,
    options,
    overview,
    questions,
    topics,
    what_if,
)
from qis.review.guard import Guard
from qis.review.html import Form, Page, html
from qis.review.rerun import Rerun
from qis.review.round import Round
from qis.review.rounds import RoundName, Rounds
from qis.study.study import Study

Handler: TypeAlias = Callable[[Round, Form], Page | Response | str]  # a text is where to go next
_GET: dict[str, Handler] = {
    "": overview.overview,
    "banks": overview.bank_list,
    "queue": findings.queue_page,
    "finding": findings.finding_page,
    "decisions": decisions.decision_list,
    "questions": questions.question_list,
    "ask": questions.ask_page,
    "bank": bank.bank_page,
    "explain": bank.explanation,
    "feedback": bank.feedback,
    "topic": topics.topic_page,
    "options": options.options_page,
    "what-if": what_if.what_if_page,
    "what-if.json": what_if.figures,
}
_POST: dict[str, Handler] = {
    "preview": decisions.preview,
    "decide": decisions.save,
    "undo": decisions.undo,
    "ask": questions.ask,
    "questions": questions.change,
    "approval": approvals.approval_page,
    "approve": approvals.approve,
    "sign": approvals.sign,
    "scenario": what_if.save_scenario,
}
_ASSETS = {"report.css": "qis.report", "review.css": "qis.review", "review.js": "qis.review"}
# After a switch of round, the list of what these pages show one of
_LISTS = {"finding": "queue", "ask": "questions", "bank": "banks", "explain": "", "topic": ""}


class Visit(NamedTuple):
    """What a browser asks for."""

    round: RoundName | None  # None until the study has results
    path: str
    form: Form
    posted: bool


@dataclass
class Workbench:
    rounds: Rounds
    rerun: Rerun = field(default_factory=Rerun)
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    _one_at_a_time: threading.Lock = field(default_factory=threading.Lock)

    def serve(self, port: int, ready: Callable[[str], None]) -> None:
        """Serve until interrupted. `ready` is given the address."""
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except OSError:
            raise QisError(f"Port {port} is in use, or not allowed. Leave --port out.") from None
        with listener:
            port = listener.getsockname()[1]
            app = Guard(self._app(), self.token, port)
            config = uvicorn.Config(app, log_level="error", lifespan="off", ws="none")
            ready(f"http://127.0.0.1:{port}/{self.token}/")
            uvicorn.Server(config).run([listener])

    def _app(self) -> FastAPI:
        app = FastAPI(openapi_url=None, redirect_slashes=False)
        routes: list[tuple[str, str, Callable[[Visit], Response]]] = []
        routes += [("GET", path, partial(self._show, h)) for path, h in _GET.items()]
        routes += [("POST", path, partial(self._show, h)) for path, h in _POST.items()]
        routes += [("GET", "switch", self._switch), ("POST", "rerun", self._start_rerun)]
        for method, path, answer in routes:
            for prefix in ("/", "/{date}/{scenario}/"):
                app.add_route(prefix + path, self._endpoint(path, answer), [method])
        for name in _ASSETS:
            app.add_route(f"/{name}", _asset, ["GET"])
        app.add_exception_handler(HTTPException, self._no_such_page)
        app.add_exception_handler(Exception, self._own_fault)
        return app

    def _endpoint(
        self, path: str, answer: Callable[[Visit], Response]
    ) -> Callable[[Request], Awaitable[Response]]:
        def respond(visit: Visit) -> Response:
            with self._one_at_a_time:
                try:
                    visit = visit._replace(round=visit.round or self.rounds.opening())
                    return answer(visit)
                except (QisError, OSError) as error:
                    return self._refusal(error, visit, 400)

        async def endpoint(request: Request) -> Response:
            posted = request.method == "POST"
            form = Form(await request.body()) if posted else request.query_params
            return await run_in_threadpool(respond, Visit(_round_of(request), path, form, posted))

        return endpoint

    def _show(self, handler: Handler, visit: Visit) -> Response:
        """The handler's response. While the study runs, every page shows its progress."""
        if self.rerun.is_running:
            return self._progress(visit)
        if (state := self.rounds.at(visit.round)) is None:
            if visit.round:
                self._require_offered(visit.round)
            if visit.posted:
                raise QisError("Nothing was saved, as this round has no results. Run the study.")
            return self._page(overview.not_run(Study.at(self.rounds.folder)), visit, 200)
        with state.results.definitions.in_force():
            answer = handler(state, visit.form)
            if isinstance(answer, Page):
                return self._page(answer, visit, 200, state=state)
        return self._redirect(visit.round, answer) if isinstance(answer, str) else answer

    def _switch(self, visit: Visit) -> Response:
        """Go to the same page of another round."""
        date, _, scenario = visit.form.get("round", "").partition("/")
        self._require_offered(chosen := RoundName(date, scenario))
        page = visit.form.get("page", "")
        return self._redirect(chosen, _LISTS.get(page, page) if page in _GET else "")

    def _start_rerun(self, visit: Visit) -> Response:
        """Run the round, and any scenarios that are to stand `beside` it as options."""
        beside = visit.form.getlist("beside")
        if visit.round:
            self._require_offered(visit.round)
            request = self.rounds.request(visit.round, beside)
        else:
            request = self.rounds.first_request()
        if not self.rerun.is_running:
            self.rerun = Rerun.start(self.rounds.folder, visit.round, request)
        elif request != self.rerun.request:  # the same again is a double click
            return self._progress(visit)
        compared = urlencode({"chosen": "yes", "beside": beside}, doseq=True)
        return self._redirect(visit.round, f"options?{compared}" if beside else "")

    def _require_offered(self, name: RoundName) -> None:
        if name not in self.rounds.choices(name):
            raise QisError(f"The study has no round of {name.date} under {name.scenario}.")

    def _progress(self, visit: Visit) -> Response:
        page = Page("progress", "The study is running", {"refused": visit.posted})
        return self._page(page, visit, 409 if visit.posted else 200)

    def _refusal(self, why: object, visit: Visit, status: int) -> Response:
        return self._page(Page("refusal", "That is not possible", {"why": why}), visit, status)

    def _no_such_page(self, request: Request, error: Exception) -> Response:
        status = error.status_code if isinstance(error, HTTPException) else 404
        visit = Visit(_round_of(request), "", Form(), posted=False)
        return self._refusal("The workbench has no page to open at this address.", visit, status)

    def _own_fault(self, request: Request, error: Exception) -> Response:
        """The page for an unexpected exception. It reads nothing of the study, lest that fail."""
        page = Page("fault", "A fault in qis", {"where": traceback_of(error)})
        text = html(page, root=self._address(None), base=self._address(_round_of(request)))
        return HTMLResponse(text, 500, {"Connection": "close"})  # as uvicorn is about to

    def _page(self, page: Page, visit: Visit, status: int, **values: object) -> Response:
        text = html(
            page,
            root=self._address(None),
            base=self._address(visit.round),
            shown=visit.round,
            choices=self.rounds.choices(visit.round),
            path=visit.path,
            form=visit.form,
            rerun=self.rerun,
            **values,
        )
        return HTMLResponse(text.encode(errors="replace"), status)

    def _redirect(self, name: RoundName | None, page: str) -> Response:
        return RedirectResponse(self._address(name) + page, 303)

    def _address(self, name: RoundName | None) -> str:
        return f"/{self.token}/{name.path if name else ''}"


def _round_of(request: Request) -> RoundName | None:
    return RoundName(**request.path_params) if request.path_params else None


def _asset(request: Request) -> Response:
    name = request.scope["path"].removeprefix("/")
    data = (resources.files(_ASSETS[name]) / "pages" / name).read_bytes()
    return Response(data, media_type="text/css" if name.endswith("css") else "text/javascript")
