"""Where a broker is, and how to be let in. `url` is safe to show: it holds no password or query."""

from __future__ import annotations

import os
import ssl
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cetcd import defaults
from cetcd.errors import InputError

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
ALIASES = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}


class Broker:
    """An MQTT broker at an mqtt://, mqtts://, ws:// or wss:// address.

    `ca_file` replaces the system's certificate authorities. `cert_file` and `key_file` are a client
    certificate. `version` is "3.1.1" or "5".
    """

    _embedded = False  # That one lives and dies with its daemon, and keeps no session.

    def __init__(
        self,
        url: str = defaults.BROKER,
        *,
        username: str | None = None,
        password: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        cert_file: str | os.PathLike[str] | None = None,
        key_file: str | os.PathLike[str] | None = None,
        version: str = defaults.MQTT_VERSION,
    ) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            scheme = ALIASES.get(parts.scheme, parts.scheme)
            self._host, self._port = parts.hostname or "", parts.port or PORTS[scheme]
            if (
                not self._host.encode("idna")
                or scheme not in PORTS
                or "@" in url.partition(parts.netloc)[2]
            ):
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                "the broker's address must look like mqtt://127.0.0.1:1883, "
                "or begin with mqtts://, ws:// or wss://"
            ) from None
        if version not in ("3.1.1", "5"):
            raise InputError(f"the MQTT version must be 3.1.1 or 5, but is {version!r}")
        self.url = f"{scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        self._version = version
        resource = (parts.path or "/mqtt") + (parts.query and f"?{parts.query}")
        self._path = resource if scheme.startswith("ws") else None
        self._username = username or unquote(parts.username or "") or None
        self._password = password or unquote(parts.password or "") or None
        if self._password and not self._username:
            raise InputError("a password for the broker needs a username too")
        self._tls = None
        if scheme in ("mqtts", "wss"):
            self._tls = _tls(ca_file, cert_file, key_file)
        elif ca_file or cert_file or key_file:
            raise InputError("certificates are used only with an mqtts:// or wss:// address")

    def __repr__(self) -> str:
        return f"Broker({self.url!r})"


def _tls(*files: str | os.PathLike[str] | None) -> ssl.SSLContext:
    ca_file, cert_file, key_file = files
    for file in files:
        if file and not Path(file).is_file():
            raise InputError(f"there is no certificate or key at {file}")
    try:
        context = ssl.create_default_context(cafile=Path(ca_file) if ca_file else None)
        if cert_file:
            context.load_cert_chain(cert_file, key_file)
    except OSError as error:
        named = ", ".join(map(str, filter(None, files)))
        raise InputError(f"cannot use {named}, which must be in PEM form: {error}") from None
    # From 3.13 on Python would refuse an authority without a key usage, as mosquitto's guide makes.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
