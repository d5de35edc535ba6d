"""What a broker's answer to a connection means: its limits, or whether to try again."""

from __future__ import annotations

from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from cetcd.errors import CetcdError, InputError
from cetcd.mqtt.broker import Broker

KEEPALIVE = 15
SESSION_EXPIRY = 14 * 24 * 3600

# Of MQTT 5's codes, as which paho also gives those of 3.1.1.
PASSING = {0x80, 0x83, 0x88, 0x89, 0x97, 0x9C, 0x9F}
LOGIN = {0x86, 0x87, 0x8C}
VERSION = 0x84


class Lost(CetcdError):
    """There is no connection, but another try may bring one."""


class Refused(InputError):
    """The broker is there, but will not have us."""


class Terms(NamedTuple):
    """Under MQTT 3.1.1 a broker says only whether it `has_session`; the rest are MQTT's own."""

    has_session: bool = False
    expiry: int = SESSION_EXPIRY
    keepalive: int = KEEPALIVE
    most_in_flight: int = 60_000  # Some of the 65,535 packet numbers are left for subscribing.
    largest: int = 2**28

    @staticmethod
    def of(has_session: bool, properties: object) -> Terms:
        usual = Terms()
        return Terms(
            has_session,
            getattr(properties, "SessionExpiryInterval", usual.expiry),
            min(getattr(properties, "ServerKeepAlive", 0) or KEEPALIVE, KEEPALIVE),
            min(getattr(properties, "ReceiveMaximum", 2**16), usual.most_in_flight),
            getattr(properties, "MaximumPacketSize", usual.largest),
        )


def refusal(broker: Broker, code: ReasonCode) -> Lost | Refused:
    who = f"the broker at {broker.url}"
    if code.value in PASSING:
        return Lost(f"{who} takes no connection just now ({code})")
    if code.value in LOGIN:
        return Refused(f"{who} refused the login ({code}); check the username and password")
    if code.value == VERSION:
        return Refused(f"{who} does not speak MQTT {broker._version}; give another MQTT version")
    return Refused(f"{who} refused the connection ({code})")


def failure(broker: Broker, error: BaseException | None) -> Lost | Refused:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return Refused(
            f"the broker at {broker.url} has a certificate that is not trusted ({error}); "
            "check the CA file"
        )
    return Lost(f"no broker at {broker.url}: {error}")
