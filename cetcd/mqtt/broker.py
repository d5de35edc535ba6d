"""Where a broker is."""

from __future__ import annotations

from dataclasses import dataclass
from urllib.parse import urlsplit

from cetcd.errors import InputError


@dataclass(frozen=True)
class Broker:
    url: str

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int]:
        try:
            parts = urlsplit(self.url if "://" in self.url else f"mqtt://{self.url}")
            if parts.scheme == "mqtt" and parts.hostname:
                return parts.hostname, parts.port or 1883
        except ValueError:
            pass
        raise InputError("the broker's address must look like mqtt://127.0.0.1:1883")
