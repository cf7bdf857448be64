"""The workbench's addresses, and its server on loopback."""

import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from importlib import resources
from typing import TypeAlias

import uvicorn
from fastapi import FastAPI, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import HTMLResponse, RedirectResponse, Response

from qis.errors import QisError
from qis.review import bank, decisions, findings, overview, topics, what_if
from qis.review.guard import Guard
from qis.review.html import Form, Page, html
from qis.review.rerun import Rerun
from qis.review.round import Round, Rounds

Handler: TypeAlias = Callable[[Round, Form], Page | Response | str]  # a text is where to go next
_GET: dict[str, Handler] = {
    "": overview.overview,
    "banks": overview.bank_list,
    "queue": findings.queue_page,
    "finding": findings.finding_page,
    "decisions": decisions.decision_list,
    "bank": bank.bank_page,
    "explain": bank.explanation,
    "feedback": bank.feedback,
    "topic": topics.topic_page,
    "what-if": what_if.what_if_page,
    "what-if.json": what_if.figures,
}
_POST: dict[str, Handler] = {
    "preview": decisions.preview,
    "decide": decisions.save,
    "undo": decisions.undo,
    "scenario": what_if.save_scenario,
}
_ASSETS = {"report.css": "qis.report", "review.css": "qis.review", "review.js": "qis.review"}


@dataclass
class Workbench:
    rounds: Rounds
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    rerun: Rerun = field(default_factory=Rerun)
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
        rerun: dict[str, Handler] = {"rerun": self._start_rerun}
        for method, handlers in (("GET", _GET), ("POST", _POST | rerun)):
            for path, handler in handlers.items():
                app.add_route(f"/{path}", self._endpoint(handler), [method])
        for name in _ASSETS:
            app.add_route(f"/{name}", _asset, ["GET"])
        return app

    def _endpoint(self, handler: Handler) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            posted = request.method == "POST"
            form = Form(await request.body()) if posted else request.query_params
            return await run_in_threadpool(self._answer, handler, form, posted)

        return endpoint

    def _answer(self, handler: Handler, form: Form, posted: bool) -> Response:
        """The handler's response. While the study runs, every page shows its progress."""
        with self._one_at_a_time:
            if self.rerun.is_running:
                page = Page("progress", "The study is running", {"refused": posted})
                return self._page(page, 409 if posted else 200)
            try:
                state = self.rounds.current()
                with state.results.definitions.in_force():
                    answer = handler(state, form)
                    if isinstance(answer, Page):
                        return self._page(answer, 200, state=state, form=form)
            except (QisError, OSError) as error:
                return self._page(Page("refusal", "That is not possible", {"why": error}), 400)
        if isinstance(answer, str):
            return RedirectResponse(f"/{self.token}/{answer}", 303)
        return answer

    def _page(self, page: Page, status: int, **values: object) -> Response:
        text = html(page, base=f"/{self.token}/", rerun=self.rerun, **values)
        return HTMLResponse(text.encode(errors="replace"), status)

    def _start_rerun(self, state: Round, _: Form) -> str:
        self.rerun.start(state.study.folder, state.results)
        return ""


def _asset(request: Request) -> Response:
    name = request.scope["path"].removeprefix("/")
    data = (resources.files(_ASSETS[name]) / "pages" / name).read_bytes()
    return Response(data, media_type="text/css" if name.endswith("css") else "text/javascript")
