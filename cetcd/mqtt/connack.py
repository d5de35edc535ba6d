"""Interprets the result of connecting: the broker's limits, or whether to try again."""

from __future__ import annotations

from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from cetcd.errors import CetcdError, InputError
from cetcd.mqtt.broker import Broker

KEEPALIVE = 15  # seconds
SESSION_EXPIRY = 14 * 24 * 3600  # seconds

# MQTT 5's reason codes. paho translates the return codes of MQTT 3.1.1 into these.
TRANSIENT_FAILURES = {0x80, 0x83, 0x88, 0x89, 0x97, 0x9C, 0x9F}
LOGIN_FAILURES = {0x86, 0x87, 0x8C}
UNSUPPORTED_VERSION = 0x84


class ConnectionLost(CetcdError):
    """There is no connection, but another try may bring one."""


class ConnectionDenied(InputError):
    """The connection or a subscription is not allowed, and retrying is unlikely to help."""


class Connack(NamedTuple):
    """What a broker's CONNACK packet grants.

    Under MQTT 3.1.1 the packet has only `session_present`, and the other fields keep the defaults.
    """

    session_present: bool = False
    session_expiry: int = SESSION_EXPIRY
    keepalive: int = KEEPALIVE
    most_in_flight: int = 60_000  # Some of the 65,535 packet ids are left for subscribing.
    maximum_packet_size: int = 2**28

    @staticmethod
    def of(session_present: bool, properties: object) -> Connack:
        """Read paho's CONNACK properties, any of which may be absent."""
        default = Connack()
        return Connack(
            session_present,
            getattr(properties, "SessionExpiryInterval", default.session_expiry),
            min(getattr(properties, "ServerKeepAlive", 0) or KEEPALIVE, KEEPALIVE),
            min(getattr(properties, "ReceiveMaximum", 2**16), default.most_in_flight),
            getattr(properties, "MaximumPacketSize", default.maximum_packet_size),
        )


def connack_error(broker: Broker, code: ReasonCode) -> ConnectionLost | ConnectionDenied:
    """Return the error that a CONNACK with this failing reason code stands for."""
    who = f"the broker at {broker.url}"
    if code.value in TRANSIENT_FAILURES:
        return ConnectionLost(f"{who} takes no connection just now ({code})")
    if code.value in LOGIN_FAILURES:
        return ConnectionDenied(
            f"{who} refused the login ({code}); check the username and password"
        )
    if code.value == UNSUPPORTED_VERSION:
        return ConnectionDenied(
            f"{who} does not speak MQTT {broker._version}; give another MQTT version"
        )
    return ConnectionDenied(f"{who} refused the connection ({code})")


def network_error(broker: Broker, error: BaseException | None) -> ConnectionLost | ConnectionDenied:
    """Return the error that an exception from the socket, TLS or the MQTT library stands for."""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return ConnectionDenied(
            f"the broker at {broker.url} has a certificate that is not trusted ({error}); "
            "check the CA file"
        )
    return ConnectionLost(f"no broker at {broker.url}: {error}")
