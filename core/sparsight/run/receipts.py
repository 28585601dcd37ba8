"""Everything that has been bought for one function, by this run or by earlier ones with the same ledger."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import LedgerError
from sparsight.run.answers import Repeat
from sparsight.run.ledger import AnnouncingLedger, Ledger, LedgerEntry
from sparsight.space import patterns
from sparsight.space.domain import Domain
from sparsight.space.merging import KeyTable


@dataclass(frozen=True, eq=False)
class Receipt:
    run: str
    """What `LedgerEntry.run` holds."""
    query: Repeat
    values: Array
    """NaN at a point that failed."""
    withdrawn: int | None = None
    """From this position on, its failures were the oracle's outage and not the points' fault."""


class Receipts:
    """The purchases in order. Each reaches the ledger, if there is one, before it is used."""

    def __init__(self, domain: Domain, ledger: Ledger | None = None, source: str | None = None) -> None:
        self.durable = ledger is not None
        self.streak = 0
        """The failures since the last value."""
        self._domain = domain
        self._ledger = ledger
        self._purchases: list[Receipt] = []
        self._last_good: tuple[int, int] | None = None
        self._entries = 0
        self._any_failed = False
        self._id = secrets.token_hex(16)
        if ledger is not None:
            function = {key: value for key, value in domain.to_document().items() if key in ("n", "shape")}
            self._id = ledger.open(function | ({"source": source} if source else {}))
            try:
                for entry in ledger.entries():
                    self._note(self._read(entry) if entry.pattern or entry.values else None)
            except BaseException:
                ledger.close()
                raise

    def usable(self, *, failures: bool) -> list[Receipt]:
        """The purchases, with or without the `failures` that still stand: not withdrawn, nor since mended."""
        if not self._any_failed:
            return self._purchases
        mended = KeyTable()
        for purchase in self._purchases if failures else ():
            mended.add(purchase.query.keys()[~np.isnan(purchase.values)])
        return [part for each in self._purchases for part in _standing(each, mended if failures else None)]

    def held(self, *, failures: bool) -> int:
        """The queries that a run would count if it used them all."""
        table = KeyTable()
        for purchase in self.usable(failures=failures):
            table.add(purchase.query.keys())
        return len(table)

    @property
    def any_value(self) -> bool:
        return self._last_good is not None

    def witness(self) -> Receipt:
        """The last point that had a value."""
        assert self._last_good is not None
        purchase, at = self._purchases[self._last_good[0]], self._last_good[1]
        point = patterns.Points(self._domain, purchase.query.pattern.rows()[at : at + 1])
        return Receipt(purchase.run, Repeat(point, purchase.query.draw), purchase.values[at : at + 1])

    def request_key(self, query: Repeat) -> str:
        """The same for a batch that is retried or collected after a crash, and for no other."""
        return hashlib.sha256((self._id + self._entry(query, "").key).encode()).hexdigest()[:40]

    def announce(self, query: Repeat, run: str) -> None:
        """Note a batch before it is sent. Its size came from the clock, so no replay could tell it."""
        if isinstance(self._ledger, AnnouncingLedger):
            self._ledger.announce(self._entry(query, run))

    def in_flight(self) -> tuple[Repeat, str] | None:
        """The batch that an earlier run sent and never got the answer to, and that run."""
        entry = self._ledger.announced() if isinstance(self._ledger, AnnouncingLedger) else None
        return entry and (Repeat(patterns.decode(self._domain, entry.pattern), entry.draw), entry.run)

    def add(self, query: Repeat, run: str, values: Array) -> None:
        values = np.array(values, dtype=self._domain.value_type)
        if self._ledger is not None:
            self._ledger.append(replace(self._entry(query, run), values=values.tobytes()))
        self._note(Receipt(run, query, values))

    def withdraw_streak(self, run: str) -> None:
        """Take back the failures since the last value, so that a resumed run asks those points again."""
        if self._ledger is not None:
            key = hashlib.sha256(f"withdrawn {self._entries}".encode()).hexdigest()
            self._ledger.append(LedgerEntry(key, run, 0, b"", b""))
        self._note(None)

    def close(self) -> None:
        if self._ledger is not None:
            self._ledger.close()
            self._ledger = None

    def _entry(self, query: Repeat, run: str) -> LedgerEntry:
        pattern = patterns.encode(query.pattern)
        # Only after a failure are points asked a second time, and the old key would bring the old failure.
        place = self._entries.to_bytes(8, "little") if self._any_failed else b""
        key = hashlib.sha256(query.draw.to_bytes(8, "little") + pattern + place).hexdigest()
        return LedgerEntry(key, run, query.draw, pattern, b"")

    def _read(self, entry: LedgerEntry) -> Receipt:
        query = Repeat(patterns.decode(self._domain, entry.pattern), entry.draw)
        values = np.frombuffer(entry.values, dtype=self._domain.value_type)
        if len(values) != query.pattern.size:
            raise LedgerError(f"Entry {self._entries} of the ledger does not hold one value per point.")
        return Receipt(entry.run, query, values)

    def _note(self, purchase: Receipt | None) -> None:
        """Take in a purchase, or a withdrawal."""
        self._entries += 1
        if purchase is None:
            first, at = self._last_good or (0, -1)
            for number in range(first, len(self._purchases)):
                start = at + 1 if number == first else 0
                self._purchases[number] = replace(self._purchases[number], withdrawn=start)
            self.streak = 0
            return
        failed = np.isnan(purchase.values)
        self._any_failed |= bool(failed.any())
        if failed.all():
            self.streak += len(failed)
        else:
            self.streak = int(np.argmin(failed[::-1]))
            self._last_good = len(self._purchases), len(failed) - 1 - self.streak
        self._purchases.append(purchase)


def _standing(purchase: Receipt, mended: KeyTable | None) -> Iterator[Receipt]:
    """Its values, and with `mended` its failures at other points than those."""
    keep = ~np.isnan(purchase.values)
    if mended is not None and not keep.all():
        keep[: purchase.withdrawn] |= (mended.find(purchase.query.keys()) < 0)[: purchase.withdrawn]
    for part, where in purchase.query.select(keep):
        yield Receipt(purchase.run, part, purchase.values[where])
