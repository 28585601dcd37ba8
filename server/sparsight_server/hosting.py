"""Hosted oracles at work: the limits, the count and the answer. Requests and jobs both come through here."""

from __future__ import annotations

import hashlib
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.oracle import Attempt, Oracle, checked_values
from sparsight.oracles.specs import Noise, OracleSpec
from sparsight.space import patterns
from sparsight.space.domain import Domain
from sparsight.space.patterns import Pattern, Points
from sparsight_client.http_errors import ConflictError, LimitError, TooLargeError
from sparsight_client.models import OracleInfo, OracleLimits
from sparsight_server.functions import FunctionPool, function_targets, unloadable
from sparsight_server.metered_function import MeteredFunction
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.accounts import Charge
from sparsight_server.store.database import moment
from sparsight_server.store.key_store import digest
from sparsight_server.store.oracle_store import FUNCTION_KIND, Definition, OracleRecord

EVALUATION_THREADS = 4

_SPECS: TypeAdapter[OracleSpec] = TypeAdapter(OracleSpec)
_KEPT_IN_MEMORY = 32
_BATCH_SIZE = 1 << 16
_FEWEST_POINTS_PER_REQUEST = 256
_WORK_PER_PART = 1 << 28
"""Some tenths of a second. A request whose caller has left is dropped between parts."""
_QUICK_WORK = 1 << 16
"""About as long as handing the work to a thread takes."""


@dataclass
class _Built:
    oracle: Oracle
    fresh_noise: Noise | None
    """Noise that `oracle` leaves out, because it is drawn for each request."""
    salt: str


class Host:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._targets = function_targets(settings)
        self._built: OrderedDict[str, _Built] = OrderedDict()
        self._warm: dict[str, OracleRecord] = {}
        self._functions: dict[str, MeteredFunction] = {}
        self._lock = threading.Lock()
        self._starting = threading.Lock()

    def add_functions(self) -> None:
        """Host the functions that the settings name."""
        for name, target in self._targets.items():
            oracle = self._function(name).pool
            self.check_variables(oracle.n or oracle.domain.row_width)
            self._store.oracles.add_function(name, target, _describe(oracle))

    def close(self, grace: float = 0.0) -> None:
        """End the functions' processes. Calls in progress have `grace` seconds to be stored."""
        deadline = time.monotonic() + grace
        for function in list(self._functions.values()):
            function.close(deadline)

    def add(self, name: str, spec: OracleSpec, quota: int | None) -> OracleInfo:
        """Check a spec against the limits, then by building it, and host it."""
        self.check_variables(getattr(spec, "n", None) or len(getattr(spec, "shape", None) or ()))
        work, most = max(1, spec.work()), max(1, self._settings.max_work // _FEWEST_POINTS_PER_REQUEST)
        if work > most:
            raise LimitError(
                f"One point of this oracle takes {work:,} steps of work. The limit is {most:,}: "
                f"SPARSIGHT_MAX_WORK over {_FEWEST_POINTS_PER_REQUEST} points."
            )
        oracle, fresh_noise = _build_spec(spec)
        hidden = spec.model_dump_json(exclude={"name", "quota"}, exclude_none=True).encode()
        definition = Definition(_describe(oracle), hidden)
        record = self._store.oracles.add(name, spec.kind, definition, work=work, quota=quota)
        self._remember(record, _Built(oracle, fresh_noise, definition.salt))
        return self.info(record, definition.description)

    def check_variables(self, count: int) -> None:
        if count > self._settings.max_variables:
            raise LimitError(
                f"This oracle has {count:,} variables or axes; the limit of SPARSIGHT_MAX_VARIABLES is "
                f"{self._settings.max_variables:,}."
            )

    def info(self, record: OracleRecord, description: dict[str, Any] | None = None) -> OracleInfo:
        return OracleInfo(
            id=record.id,
            name=record.name,
            kind=record.kind,
            queries=record.queries,
            quota=record.quota,
            created_at=moment(record.created_at),
            encodings=["json", "binary"],
            limits=self.limits(record),
            reports_failures=record.kind == FUNCTION_KIND,
            queries_left=None if record.quota is None else max(0, record.quota - record.queries),
            **description or self._store.oracles.description(record),
        )

    def most_points(self, record: OracleRecord) -> int:
        return max(1, min(self._settings.max_points, self._settings.max_work // record.work))

    def limits(self, record: OracleRecord) -> OracleLimits:
        settings, is_function = self._settings, record.kind == FUNCTION_KIND
        most = self.most_points(record)
        return OracleLimits(
            max_points=most,
            max_body_bytes=settings.max_body_bytes,
            batch_size=min(most, settings.function_batch_size if is_function else _BATCH_SIZE),
            concurrency=settings.function_workers if is_function else EVALUATION_THREADS,
        )

    def too_many(self, record: OracleRecord, count: str) -> TooLargeError:
        most = self.most_points(record)
        setting = "MAX_POINTS" if most == self._settings.max_points else "MAX_WORK"
        return TooLargeError(
            f"This request has {count} points; the limit for {record.name!r} is {most:,}, set by "
            f"SPARSIGHT_{setting}. Send them in parts."
        )

    def record(self, name: str) -> OracleRecord:
        return self._store.oracles.get(name)

    def domain(self, record: OracleRecord) -> Domain:
        """It builds the oracle, or starts its function, if that has not been done."""
        return self._load(record).oracle.domain

    def loaded_domain(self, record: OracleRecord) -> Domain | None:
        built = self._built.get(record.id)
        return None if built is None else built.oracle.domain

    def queries_left(self, record: OracleRecord, caller: str) -> int | None:
        return self._store.log.queries_left(record, caller)

    def charge_for(
        self, record: OracleRecord, pattern: Pattern, *, caller: str, job: str | None, key: str | None
    ) -> Charge:
        """What a batch would cost. Under the same `key` it is counted once and gets the same values."""
        if pattern.size > self.most_points(record):
            raise self.too_many(record, f"{pattern.size:,}" if pattern.size < 10**18 else "more than 10^18")
        request_key = digest(f"{caller} {key or secrets.token_hex(16)}")
        points = hashlib.sha256(patterns.encode(pattern)).hexdigest()
        return Charge(record, caller, job, pattern.size, request_key, points, repeatable=bool(key))

    def warm_record(self, name: str) -> OracleRecord | None:
        """The spec of that name that last answered listed points here, so that its kernels are compiled.

        It may have been removed since, and then a charge to it is refused. A spec is never renamed.
        """
        record = self._warm.get(name)
        return record if record is not None and record.id in self._built else None

    def evaluate_if_quick(self, charge: Charge, pattern: Pattern) -> Array | None:
        """The values, if they take microseconds. They may be shown only once the charge is in the log."""
        built = self._built.get(charge.oracle.id)
        small = isinstance(pattern, Points) and 0 < pattern.size * charge.oracle.work <= _QUICK_WORK
        return _evaluate(built, charge, pattern, lambda: False) if small and built else None

    def answer(
        self, charge: Charge, pattern: Pattern, *, narrow: bool, stopping: Callable[[], bool]
    ) -> Attempt:
        """Count a batch and answer it. Points stay open only once `stopping` has been true.

        With `narrow`, a function's failures are traced to their points, which get NaN. Without, they raise.
        """
        built = self._load(charge.oracle)
        if pattern.size == 0:
            return Attempt(np.zeros(0, dtype=pattern.domain.value_type))
        if stopping():
            return Attempt.unanswered(pattern)
        if charge.oracle.kind == FUNCTION_KIND:
            function = self._functions[charge.oracle.name]
            return function.answer(charge, pattern, narrow=narrow, stopping=stopping)
        # A spec gives the same values again for free, so they are not stored.
        first = self._store.log.charge(charge)
        try:
            values = _evaluate(built, charge, pattern, stopping)
        except Exception:
            if first:
                self._store.log.refund(charge)
            raise
        if isinstance(pattern, Points):
            self._warm[charge.oracle.name] = charge.oracle
        return Attempt.unanswered(pattern) if values is None else Attempt(values)

    def _load(self, record: OracleRecord) -> _Built:
        with self._lock:
            if record.id in self._built:
                self._built.move_to_end(record.id)
                return self._built[record.id]
        return self._remember(record, self._build(record))

    def _remember(self, record: OracleRecord, built: _Built) -> _Built:
        with self._lock:
            self._built[record.id] = built
            if len(self._built) > _KEPT_IN_MEMORY:
                self._built.popitem(last=False)
        return built

    def _build(self, record: OracleRecord) -> _Built:
        definition = self._store.oracles.definition(record)
        if record.kind != FUNCTION_KIND:
            return _Built(*_build_spec(_SPECS.validate_json(definition.hidden)), definition.salt)
        target = self._targets.get(record.name)
        if target is not None and target.encode() == definition.hidden:
            try:
                oracle = self._function(record.name).pool
            except InputError as error:
                raise unloadable(error) from None
            if _describe(oracle) == definition.description:
                return _Built(oracle, None, definition.salt)
        raise ConflictError(
            f"The oracle {record.name!r} is a Python function that this process was not started with. "
            "Start it with the same --function, and --n or --shape."
        )

    def _function(self, name: str) -> MeteredFunction:
        with self._starting:
            if name not in self._functions:
                pool = FunctionPool(self._targets[name], self._settings)
                self._functions[name] = MeteredFunction(pool, self._store.evaluations)
            return self._functions[name]

    def remove(self, record: OracleRecord) -> None:
        self._store.oracles.remove(record)
        with self._lock:
            self._built.pop(record.id, None)
            self._warm.pop(record.name, None)


def check_same(record: OracleRecord, oracle_id: str | None) -> OracleRecord:
    """With an id, only the very oracle that the caller began with will do."""
    if oracle_id not in (None, record.id):
        raise ConflictError(f"The oracle {record.name!r} has been replaced by another function of that name.")
    return record


def _build_spec(spec: OracleSpec) -> tuple[Oracle, Noise | None]:
    if spec.noise is None or spec.noise.fixed:
        return spec.build(), None
    return spec.model_copy(update={"noise": None}).build(), spec.noise


def _describe(oracle: Oracle) -> dict[str, Any]:
    return {**oracle.domain.to_document(), "notes": list(oracle.notes)}


def _evaluate(built: _Built, charge: Charge, pattern: Pattern, stopping: Callable[[], bool]) -> Array | None:
    oracle = built.oracle
    if built.fresh_noise is not None:
        seed = int(digest(f"{built.salt} {built.fresh_noise.seed} {charge.request_key}"), 16)
        oracle = NoisyOracle(oracle, built.fresh_noise.level, seed=seed)
    most = oracle.batch_size or patterns.chunk_size(pattern.domain)
    values: list[Array] = []
    for part in pattern.split(max(1, min(most, _WORK_PER_PART // charge.oracle.work))):
        if values and stopping():
            return None
        values.append(checked_values(oracle.answer(part), part))
    return np.concatenate(values, dtype=pattern.domain.value_type)
