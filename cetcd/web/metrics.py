"""The campaigns as Prometheus metrics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from cetcd.campaign.reporting.view import View


class Metrics(Collector):
    """Turns the campaigns' views into metrics.

    Prometheus reads a falling counter as a restart. So the counter of rewards keeps its highest
    value when a reward is withdrawn.
    """

    def __init__(self) -> None:
        self._views: Sequence[View] = ()
        self._connected: Mapping[str, bool] = {}
        self._most_rewards: dict[str, int] = {}

    def exposition(self, views: Sequence[View], connected: Mapping[str, bool]) -> bytes:
        """Return the metrics in Prometheus's text format."""
        self._views = views
        self._connected = connected
        self._most_rewards = {
            status.name: max(status.rewards, self._most_rewards.get(status.name, 0))
            for status in (view.status for view in views)
        }
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Counter | Gauge] = {}
        for view in self._views:
            for kind, name, meaning, value in self._samples(view):
                family = families.setdefault(
                    name, kind(f"cetcd_{name}", meaning, labels=["campaign"])
                )
                if value is not None and (view.status.plugin or name == "failed"):
                    family.add_metric([view.status.name], value)
        yield from families.values()

    def _samples(self, view: View) -> list[tuple[type[Counter | Gauge], str, str, float | None]]:
        """Return the type, name, help text and value of each metric of one campaign."""
        status = view.status
        online = self._connected.get(status.name, False)
        return [
            (Counter, "rewards", "Rewards counted.", self._most_rewards[status.name]),
            (Counter, "late_rewards", "Rewards for a replaced or expired decision.", view.late),
            (Counter, "rejected_messages", "Messages rejected.", view.rejected),
            (Gauge, "broker_connected", "1 while connected to the broker.", online),
            (Gauge, "exploring", "1 in the phase explore.", status.phase == "explore"),
            (Gauge, "paused", "1 while paused.", status.paused),
            (Gauge, "failed", "1 while stopped by an error.", status.error is not None),
            (
                Gauge,
                "best_mean",
                "The best set's mean reward, which may be adjusted for the level or the segments.",
                status.best.mean if status.best else None,
            ),
        ]
