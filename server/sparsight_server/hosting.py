"""Hosted oracles at work: the limits, the count and the answer. Requests and jobs both come through here."""

from __future__ import annotations

import hashlib
import secrets
import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from sparsight.arrays import Array
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.oracle import Oracle, checked_values
from sparsight.oracles.specs import Noise, OracleSpec
from sparsight.space import patterns
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import ConflictError, LimitError, TooLargeError
from sparsight_client.models import OracleInfo, OracleLimits
from sparsight_server.functions import function_targets, load_function
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.database import moment
from sparsight_server.store.key_store import digest
from sparsight_server.store.oracle_store import FUNCTION_KIND, Definition, OracleRecord
from sparsight_server.store.query_log import Charge

EVALUATION_THREADS = 4

_SPECS: TypeAdapter[OracleSpec] = TypeAdapter(OracleSpec)
_KEPT_IN_MEMORY = 32
_BATCH_SIZE = 1 << 16
_FEWEST_POINTS_PER_REQUEST = 256


@dataclass(frozen=True)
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
        self._lock = threading.Lock()

    def add_functions(self) -> None:
        """Host the functions that the settings name."""
        for name, target in self._targets.items():
            oracle = load_function(target, self._settings)
            self.check_variables(oracle.n or oracle.domain.row_width)
            self._store.oracles.add_function(name, target, _describe(oracle))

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
            **description or self._store.oracles.description(record),
        )

    def limits(self, record: OracleRecord) -> OracleLimits:
        settings, is_function = self._settings, record.kind == FUNCTION_KIND
        most = max(1, min(settings.max_points, settings.max_work // record.work))
        return OracleLimits(
            max_points=most,
            max_body_bytes=settings.max_body_bytes,
            batch_size=min(most, settings.function_batch_size if is_function else _BATCH_SIZE),
            concurrency=1 if is_function else EVALUATION_THREADS,
        )

    def too_many(self, record: OracleRecord, count: str) -> TooLargeError:
        most = self.limits(record).max_points
        setting = "MAX_POINTS" if most == self._settings.max_points else "MAX_WORK"
        return TooLargeError(
            f"This request has {count} points; the limit for {record.name!r} is {most:,}, set by "
            f"SPARSIGHT_{setting}. Send them in parts."
        )

    def oracle(self, record: OracleRecord) -> Oracle:
        """The function itself. Only `answer` counts queries."""
        return self._load(record).oracle

    def answer(
        self, record: OracleRecord, pattern: Pattern, *, caller: str, job: str | None, key: str | None
    ) -> Array:
        """Count a batch and answer it. Under the same `key` it is counted once and gets the same values."""
        built = self._load(record)
        if pattern.size > self.limits(record).max_points:
            raise self.too_many(record, f"{pattern.size:,}" if pattern.size < 10**18 else "more than 10^18")
        if pattern.size == 0:
            return np.zeros(0, dtype=pattern.domain.value_type)
        request_key = digest(f"{caller} {key or secrets.token_hex(16)}")
        points = hashlib.sha256(patterns.encode(pattern)).hexdigest()
        charge = Charge(record, caller, job, pattern.size, request_key, points)
        receipt = self._store.log.charge(charge)
        if receipt.answer is not None:
            return np.frombuffer(receipt.answer, dtype=pattern.domain.value_type)
        try:
            values = _evaluate(built, pattern, request_key)
        except Exception:
            if receipt.first or record.kind == FUNCTION_KIND:
                self._store.log.refund(charge)
            raise
        # A spec gives the same values again for free. A function may be random, and may cost money.
        return self._keep(charge, values) if key and record.kind == FUNCTION_KIND else values

    def _keep(self, charge: Charge, values: Array) -> Array:
        while (kept := self._store.log.keep_answer(charge, values.tobytes())) is None:
            # A twin of this request failed in another process and took the charge back.
            self._store.log.charge(charge)
        return np.frombuffer(kept, dtype=values.dtype)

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
            oracle = load_function(target, self._settings)
            if _describe(oracle) == definition.description:
                return _Built(oracle, None, definition.salt)
        raise ConflictError(
            f"The oracle {record.name!r} is a Python function that this process was not started with. "
            "Start it with the same --function, and --n or --shape."
        )

    def remove(self, record: OracleRecord) -> None:
        self._store.oracles.remove(record)
        with self._lock:
            self._built.pop(record.id, None)

    def find(self, name: str, oracle_id: str | None) -> OracleRecord:
        """The oracle of this name. With an id, only the very one that the caller began with."""
        record = self._store.oracles.get(name)
        if oracle_id not in (None, record.id):
            raise ConflictError(f"The oracle {name!r} has been replaced by another function of that name.")
        return record


def _build_spec(spec: OracleSpec) -> tuple[Oracle, Noise | None]:
    if spec.noise is None or spec.noise.fixed:
        return spec.build(), None
    return spec.model_copy(update={"noise": None}).build(), spec.noise


def _describe(oracle: Oracle) -> dict[str, Any]:
    return {**oracle.domain.to_document(), "notes": list(oracle.notes)}


def _evaluate(built: _Built, pattern: Pattern, request_key: str) -> Array:
    oracle = built.oracle
    if built.fresh_noise is not None:
        seed = int(digest(f"{built.salt} {built.fresh_noise.seed} {request_key}"), 16)
        oracle = NoisyOracle(oracle, built.fresh_noise.level, seed=seed)
    parts = pattern.split(oracle.batch_size or patterns.chunk_size(pattern.domain))
    values = [checked_values(oracle.answer(part), part) for part in parts]
    return np.concatenate(values, dtype=pattern.domain.value_type)
