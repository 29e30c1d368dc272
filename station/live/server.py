"""Serves the live page from a thread of its own."""

from __future__ import annotations

import asyncio
import contextlib
import json
import math
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from station.config import Config
from station.hardware.events import Event, RunStarted
from station.live.board import Board
from station.live.guard import guarded
from station.live.report_file import ReportFile
from station.model.errors import InputError
from station.report import page
from station.runs.schema import REPORT

_ASSETS = Path(__file__).with_name("assets")
_HOST = "127.0.0.1"
#: Each answer is held this long. The server sets the pace, as a hidden tab's timers are slowed.
_PACE_S = 0.25
#: A page that has asked this lately is taken to be open, and the exit waits for it no longer.
_OPEN_S = 5.0
_SHUTDOWN_S = 0.5


class LiveView:
    """A listener for a chamber's events."""

    def __init__(self, config: Config, stop: Callable[[], None], port: int) -> None:
        self._board, self._stop = Board(config), stop
        self._token, self._nonce = secrets.token_urlsafe(16), secrets.token_urlsafe(16)
        self._report: ReportFile | None = None
        self.url = f"http://{_HOST}:{port}/{self._token}/"
        self._stopping = False
        self._turn = asyncio.Lock()
        #: When each page that has not got the ending and the report last asked.
        self._asked_s: dict[str, float] = {}

    def __call__(self, event: Event) -> None:
        if isinstance(event, RunStarted):
            self._report = ReportFile(event.folder / REPORT)
        self._board.record(event)

    def app(self) -> ASGIApp:
        scripts = {
            "plotly.js": page.plotly_script(),
            "draw.js": page.ASSETS / "draw.js",
            "live.js": _ASSETS / "live.js",
        }
        routes = [
            Route("/", lambda _: HTMLResponse(page.render(_ASSETS / "live.html"))),
            Route("/state", self._state),
            Route("/report", self._send_report),
            Route("/stop", self._press_stop, methods=["POST"]),
            *(Route(f"/{name}", _script(path)) for name, path in scripts.items()),
        ]
        app = Starlette(routes=[Mount(f"/{self._token}", routes=routes)])
        return guarded(app, self._token, self._nonce)

    def wait_for_pages(self) -> None:
        """Lets open pages fetch the ending, or they would say that the table may be moving."""
        began_s = time.monotonic()
        while self._board.ended:
            asked_s = max(self._asked_s.copy().values(), default=-math.inf)
            if time.monotonic() > min(asked_s, began_s) + _OPEN_S:
                return
            time.sleep(0.02)

    async def _state(self, request: Request) -> Response:
        name, scans = (request.query_params.get(key, "") for key in ("page", "scans"))
        self._asked_s[name] = time.monotonic()
        # Pages take turns, so that ten of them cost the scan no more than one, and leave Stop
        # a thread to run in.
        async with self._turn:
            await asyncio.sleep(_PACE_S)
            state = await run_in_threadpool(self._board.state, scans, stopping=self._stopping)
        body = json.dumps(state, separators=(",", ":"))
        if state["ended"] and not state["report"]:
            self._asked_s.pop(name, None)
        return Response(body, media_type="application/json")

    async def _send_report(self, request: Request) -> Response:
        """It is written just after the run has ended, so the page asks until it is there."""
        name = request.query_params.get("page", "")
        self._asked_s[name] = time.monotonic()
        await asyncio.sleep(_PACE_S)
        html = await run_in_threadpool(self._report.read, self._nonce) if self._report else None
        if not html:
            return Response(status_code=204)
        return HTMLResponse(html, background=BackgroundTask(self._asked_s.pop, name, None))

    def _press_stop(self, request: Request) -> Response:
        if not self._board.running:
            return PlainTextResponse("No run is going.", 409)
        self._stop()
        self._stopping = True
        return Response(status_code=204)


def _script(path: Path) -> Callable[[Request], Response]:
    # Named outright: on Windows the registry may call a script plain text.
    return lambda _: FileResponse(path, media_type="text/javascript")


@contextlib.contextmanager
def serve(config: Config, stop: Callable[[], None]) -> Iterator[LiveView]:
    """Serves one run's page on a free port. Its button calls `stop`, from another thread."""
    try:
        listening = socket.create_server((_HOST, 0))
    except OSError as error:
        raise InputError(f"The live page cannot be served: {error}. Leave out --live.") from None
    with listening:
        view = LiveView(config, stop, listening.getsockname()[1])
        settings = uvicorn.Config(
            view.app(),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            proxy_headers=False,
            server_header=False,
            log_config=None,
            log_level="critical",
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(settings)
        # Off the main thread, uvicorn leaves the signals alone.
        thread = threading.Thread(target=server.run, args=([listening],), name="live", daemon=True)
        thread.start()
        try:
            yield view
        finally:
            # The run is over: Ctrl+C only cuts this wait short, and leaves the verdict alone.
            with contextlib.suppress(KeyboardInterrupt):
                view.wait_for_pages()
            server.should_exit = True
            thread.join(_SHUTDOWN_S)
