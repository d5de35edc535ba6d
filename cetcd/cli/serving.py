"""The daemon's optional surroundings: a broker of its own, and the dashboard."""

from __future__ import annotations

import os
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import TYPE_CHECKING

from cetcd.extras import require
from cetcd.mqtt.broker import Broker

if TYPE_CHECKING:
    from cetcd.web.server import Address, Campaigns


def broker_at(outside: Broker | None, port: int | None) -> AbstractAsyncContextManager[Broker]:
    if outside:
        return nullcontext(outside)
    from cetcd.mqtt.embedded import embedded_broker

    return embedded_broker(port)


def http_address(host: str, port: int) -> Address:
    for module in ("aiohttp", "plotly", "prometheus_client"):
        require(module, "web", "the dashboard")
    from cetcd.web.server import Address

    return Address(host, port, os.environ.get("CETCD_HTTP_TOKEN") or None)


def dashboard_at(
    address: Address | None, campaigns: Campaigns
) -> AbstractAsyncContextManager[str | None]:
    if address is None:
        return nullcontext()
    from cetcd.web.server import dashboard

    return dashboard(address, campaigns)
