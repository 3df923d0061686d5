"""Prometheus metrics. A token sees its own team's series, and those that belong to no team."""

from collections.abc import Iterator
from dataclasses import dataclass
from http import HTTPMethod
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ...service.access import Member
from ...service.records import Status


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._requests = Counter(
            "trialfront_requests",
            "Requests answered.",
            ["team", "method", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "trialfront_request_seconds",
            "Time to the start of the answer.",
            ["team", "route"],
            buckets=(0.005, 0.02, 0.05, 0.2, 1, 5),
            registry=self._registry,
        )

    def observe(self, team: str, method: str, route: str, status: int, seconds: float) -> None:
        known = method if method in HTTPMethod.__members__ else "other"
        self._requests.labels(team, known, route, status).inc()
        self._seconds.labels(team, route).observe(seconds)

    def render(self, member: Member) -> bytes:
        return generate_latest(_Visible(self._registry, member))


@dataclass(eq=False)
class _Visible(Collector):
    registry: CollectorRegistry
    member: Member

    def collect(self) -> Iterator[Metric]:
        member = self.member
        for metric in self.registry.collect():
            metric.samples = [
                sample
                for sample in metric.samples
                if member.is_operator or sample.labels.get("team", "") in ("", member.team)
            ]
            yield metric
        jobs = GaugeMetricFamily("trialfront_jobs", "Stored jobs.", labels=["team", "status"])
        simulations = GaugeMetricFamily(
            "trialfront_simulations", "Simulations done by the stored jobs.", labels=["team"]
        )
        census = member.census()
        for team in sorted({member.team, *(team for team, _ in census)}):
            counts = {status: census.get((team, status), (0, 0)) for status in get_args(Status)}
            for status, (count, _) in counts.items():
                jobs.add_metric([team, status], count)
            simulations.add_metric([team], sum(done for _, done in counts.values()))
        yield jobs
        yield simulations
        healthy = member.queue.alive and member.queue.fault is None
        yield GaugeMetricFamily("trialfront_queue_up", "Whether the queue can run jobs.", healthy)
