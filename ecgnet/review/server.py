"""The page's server. It listens on loopback, and answers only at its own, secret address."""

import asyncio
import hmac
import math
import re
import secrets
import socket
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from ecgnet.errors import EcgnetError
from ecgnet.review.result_writer import ResultWriter
from ecgnet.review.tabs import Tab
from ecgnet.review.views import Views

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
PAGE = Path(__file__).with_name("page")
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Any port, as a tunnel may bring the page to another one.
LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
LARGEST_REQUEST = 2**26  # bytes; the times of a fortnight's beats fit


def listen(port: int) -> socket.socket:
    """Port 0 is any free one."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or "ports go from 0 to 65535"
        raise EcgnetError(f"--port {port}: {cause.split(' (')[0]}; choose another") from None


class Server:
    """Requests are answered one at a time, so each sees a whole state."""

    def __init__(self, views: Views, writer: ResultWriter) -> None:
        self.views, self.session, self.writer = views, views.session, writer
        self.token = secrets.token_urlsafe(24)
        self.finished = asyncio.Event()
        earlier = {*self.session.history.changes, *self.session.history.undone}
        self.tabs: dict[str, Tab] = defaultdict(lambda: Tab(views, earlier))

    async def serve(self, listener: socket.socket, announce: Callable[[str], None]) -> None:
        """Until `finished` is set, as by the page's button. `announce` is told the address."""
        runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=1)
        await runner.setup()
        rewriting = asyncio.create_task(self.writer.keep_up())
        try:
            await web.SockSite(runner, listener).start()
            announce(f"http://127.0.0.1:{listener.getsockname()[1]}/{self.token}/")
            await self.finished.wait()
        finally:
            rewriting.cancel()
            await runner.cleanup()

    def _application(self) -> web.Application:
        views = self.views
        readings: dict[str, Callable[[_Query], Any]] = {
            "about": lambda _: views.about(),
            "status": lambda _: self._status(),
            "state": lambda query: self._tab(query).state(),
            "effect": lambda query: self._tab(query).effect,
            "question": lambda _: views.question(),
            "strip": lambda query: views.strip(*query.numbers("start", "end", "columns")),
            "timeline": lambda query: views.timeline(*query.numbers("columns")),
            "next": lambda query: views.next(query.text("what"), *query.numbers("time", "step")),
            "between": lambda query: views.between(*query.numbers("start", "end")),
            "families": lambda query: self._tab(query).families(query.text("chosen")),
            "members": self._members,
        }
        files = [path for path in PAGE.iterdir() if path.suffix in TYPES]
        application = web.Application(middlewares=[self._guard], client_max_size=LARGEST_REQUEST)
        application.add_routes(
            [
                web.get("/{token}/", _file(PAGE / "index.html")),
                *(web.get(f"/{{token}}/{path.name}", _file(path)) for path in files),
                *(web.get(f"/{{token}}/{name}", _reading(read)) for name, read in readings.items()),
                web.post("/{token}/{name:change|undo|redo}", self._act),
                web.post("/{token}/finish", self._finish),
            ]
        )
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, token = request.headers.get("Host", ""), request.path[1:].partition("/")[0]
        if not (
            LOCAL_HOST.fullmatch(host)
            and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and hmac.compare_digest(token.encode(errors="replace"), self.token.encode())
        ):
            raise web.HTTPForbidden(text="Open the address that `ecgnet review` printed.")
        if request.path == f"/{self.token}":
            raise web.HTTPFound(f"/{self.token}/")
        try:
            response = await handler(request)
        except EcgnetError as error:
            response = web.json_response({"error": str(error)}, status=400)
        except OSError as error:
            response = web.json_response({"error": error.strerror or str(error)}, status=500)
        response.headers.update(HEADERS)
        return response

    def _status(self) -> dict[str, Any]:
        revision = self.session.state.revision
        is_written = self.writer.revision == revision
        return {"revision": revision, "written": is_written, "problem": self.writer.problem}

    def _tab(self, query: "_Query") -> Tab:
        return self.tabs[query.text("tab")]

    def _members(self, query: "_Query") -> list[float]:
        members = self._tab(query).members(query.text("key"))
        return self.views.times(self.session.state.beats.sample[members])

    async def _act(self, request: web.Request) -> web.Response:
        """A numbered request that comes again, as its reply was lost, is not acted on twice."""
        body, query, name = await _body(request), _Query(request), request.match_info["name"]
        tab, number = self._tab(query), query.numbers("number")[0] if query.text("number") else 0
        if not 0 < number <= tab.request:
            with self.session.history.editing():
                effect = tab.change(body) if name == "change" else tab.travel(name, body)
            tab.effect = effect | {"revision": self.session.state.revision}
            tab.request = int(number)
        return web.json_response(tab.effect)

    async def _finish(self, _: web.Request) -> web.Response:
        await self.writer.catch_up()
        if self.writer.problem:
            raise EcgnetError(self.writer.problem)
        self.finished.set()
        return web.json_response({"folder": str(self.writer.outputs.folder)})


class _Query:
    def __init__(self, request: web.Request) -> None:
        self.query = request.query

    def text(self, name: str) -> str:
        return self.query.get(name, "")

    def numbers(self, *names: str) -> list[float]:
        with suppress(ValueError):
            numbers = [float(self.text(name)) for name in names]
            if all(math.isfinite(number) and abs(number) < 1e9 for number in numbers):
                return numbers
        raise EcgnetError(f"give numbers for {', '.join(names)}")


def _file(path: Path) -> Handler:
    async def handle(_: web.Request) -> web.Response:
        return web.Response(text=path.read_text(encoding="utf-8"), content_type=TYPES[path.suffix])

    return handle


def _reading(read: Callable[[_Query], Any]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.json_response(read(_Query(request)))

    return handle


async def _body(request: web.Request) -> dict[str, Any]:
    with suppress(LookupError, RecursionError, ValueError, web.RequestPayloadError):
        if isinstance(body := await request.json(), dict):
            return body
    raise EcgnetError("send a JSON object")
