"""The read-only HTTP server for the dashboard, the metrics and the health checks.

With a token, every request but a health check must present it. Without one, the server listens only
on loopback, and accepts only a loopback name in the Host header.
"""

from __future__ import annotations

import hmac
import ipaddress
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Protocol

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_LATEST

from cetcd.campaign.reporting.view import View
from cetcd.errors import CetcdError, InputError
from cetcd.web.metrics import Metrics
from cetcd.web.page import STATIC, assets

PROBES = ("/healthz", "/readyz")
COOKIE = "cetcd_token"
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)


class Campaigns(Protocol):
    """What the server reads from the running daemon. `Supervisor` implements this."""

    def views(self, name: str | None = None) -> Awaitable[list[View]]: ...

    def connected(self) -> dict[str, bool]: ...

    def readiness_problems(self) -> list[str]: ...


@dataclass(frozen=True)
class Address:
    """Where the server listens, and the token that it requires, if any."""

    host: str
    port: int
    token: str | None = field(repr=False)

    def __post_init__(self) -> None:
        if not (self.token or _is_loopback(self.host)):
            raise InputError(
                f"a dashboard on {self.host} can be reached from other machines, so it needs a "
                "token; set CETCD_HTTP_TOKEN"
            )


@asynccontextmanager
async def dashboard(address: Address, campaigns: Campaigns) -> AsyncIterator[str]:
    """Serve inside an `async with` block, and yield the dashboard's URL."""
    runner = web.AppRunner(_application(address, campaigns), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise InputError(f"cannot serve the dashboard ({error}); give another --http") from None
        host = f"[{address.host}]" if ":" in address.host else address.host
        yield f"http://{host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _application(address: Address, campaigns: Campaigns) -> web.Application:
    collector = Metrics()

    async def data(request: web.Request) -> web.Response:
        views = await campaigns.views(request.query.get("name"))
        return web.Response(body=msgspec.json.encode(views), content_type="application/json")

    async def metrics(_: web.Request) -> web.Response:
        body = collector.exposition(await campaigns.views(), campaigns.connected())
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def healthy(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def ready(_: web.Request) -> web.Response:
        problems = campaigns.readiness_problems()
        return web.Response(
            text="\n".join([*(problems or ["ok"]), ""]), status=503 if problems else 200
        )

    async def file(request: web.Request) -> web.FileResponse:
        return web.FileResponse(files[request.path])

    files = {"/": STATIC / "index.html"} | {f"/{name}": path for name, path in assets().items()}
    routes = {"/data": data, "/metrics": metrics, "/healthz": healthy, "/readyz": ready}
    application = web.Application(middlewares=[_security_middleware(address.token)])
    application.add_routes(web.get(path, each) for path, each in routes.items())
    application.add_routes(web.get(path, file) for path in files)
    return application


def _security_middleware(token: str | None) -> Middleware:
    """Return middleware that authorises requests, and adds security headers to responses."""

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in PROBES:
            _authorise(request, token)
        try:
            response = await handler(request)
        except CetcdError as error:
            raise web.HTTPServiceUnavailable(text=f"{error}\n") from None
        response.headers.update(
            {
                "Content-Security-Policy": CONTENT_SECURITY_POLICY,
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response

    return middleware


def _authorise(request: web.Request, token: str | None) -> None:
    """Raise an HTTP error unless the request is allowed. Move a token in the URL to a cookie."""
    if not token:
        try:
            host = request.url.host or ""
        except ValueError:
            raise web.HTTPBadRequest(text="The Host header is not a host and port.\n") from None
        # DNS rebinding: another site can point its name at 127.0.0.1, for a browser to read this.
        if not _is_loopback(host):
            raise web.HTTPForbidden(text="Use 127.0.0.1 or localhost, or set a token.\n")
        return
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    presented = request.query.get("token") or bearer or request.cookies.get(COOKIE, "")
    if not hmac.compare_digest(presented.encode(errors="replace"), token.encode()):
        raise web.HTTPUnauthorized(text="Open /?token=… or send the token as a bearer.\n")
    if "token" in request.query and request.path == "/":
        redirect = web.HTTPFound("./")  # The token leaves the address bar.
        redirect.set_cookie(COOKIE, token, httponly=True, samesite="Lax")
        raise redirect


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
