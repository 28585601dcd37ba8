"""Prometheus metrics: this process's requests, and the whole service's queries, jobs and workers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sparsight_client.http_errors import ServerError
from sparsight_server.store import Store

_METHODS = frozenset(HTTPMethod.__members__)


class Metrics:
    def __init__(self, store: Store) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "sparsight_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "sparsight_http_request_seconds", "Time to answer a request.", ["route"], registry=self._registry
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self._registry.register(_StoreCollector(store))
        ProcessCollector(registry=self._registry)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        key = method if method in _METHODS else "other", route, status
        if key not in self._series:
            self._series[key] = self._requests.labels(*key), self._seconds.labels(route)
        count, times = self._series[key]
        count.inc()
        times.observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        read: list[Metric] = []
        with suppress(ServerError):
            read = self._read()
        yield from read
        yield GaugeMetricFamily(
            "sparsight_database_up", "Whether the database answers.", value=int(bool(read))
        )

    def _read(self) -> list[Metric]:
        queries = CounterMetricFamily("sparsight_queries", "Queries answered.", labels=["oracle"])
        for name, count in self._store.oracles.query_counts().items():
            queries.add_metric([name], count)
        jobs = GaugeMetricFamily("sparsight_jobs", "Jobs by state.", labels=["state"])
        for state, count in self._store.jobs.state_counts().items():
            jobs.add_metric([state], count)
        workers = GaugeMetricFamily(
            "sparsight_workers", "Live workers.", value=len(self._store.workers.alive())
        )
        return [queries, jobs, workers]
