"""Options of method `dense`."""

from __future__ import annotations

from typing import Literal

from sparsight.methods.base import Method


class Dense(Method):
    """Ask every point and transform. For small domains."""

    name: Literal["dense"] = "dense"
