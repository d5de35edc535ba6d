"""A broker's address, login and TLS settings."""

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

    Give a Broker to `Client` or `AsyncClient` where a URL is not enough. Making one checks the
    arguments and reads the certificates, but does not connect.

    Args:
        url: The broker's address. It may include a username and password. The scheme defaults to
            mqtt, the port to the scheme's usual one, and a WebSocket's path to /mqtt.
        username: The name to log in with, in place of one in the URL.
        password: The password to log in with, in place of one in the URL.
        ca_file: A PEM file of certificate authorities to trust, in place of the system's.
        cert_file: A PEM file with a client certificate.
        key_file: A PEM file with that certificate's private key, unless `cert_file` includes it.
        version: The version of MQTT: "3.1.1" or "5".

    Attributes:
        url: The address without its login or query, which is safe to show or log.

    Raises:
        InputError: The URL or the version is invalid, a password has no username, a certificate
            cannot be read, or certificates are given for an address without TLS.

    Example:
        >>> cetcd.Broker("mqtts://shop:secret@broker.example.com:8883").url
        'mqtts://broker.example.com:8883'
        >>> with cetcd.Client(broker=cetcd.Broker(broker_url, version="5")) as client:
        ...     client.status().rewards
        0
    """

    _embedded = False  # True for the broker inside a daemon, which keeps no session after it.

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
            self._host = parts.hostname or ""
            self._port = parts.port or PORTS[scheme]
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
    """Return a TLS context for a CA file, a certificate and a key, any of which may be None."""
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
    # From Python 3.13 on, the default flags refuse an authority that has no key usage extension,
    # such as one made by following mosquitto's guide.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
