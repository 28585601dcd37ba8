"""The base of the answers that have a JSON form."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    def to_document(self) -> dict[str, Any]:
        """This answer as JSON data."""
        return self.model_dump(mode="json")
