"""How a notebook shows a result.

The report is built on results, so a result cannot import it. The package fills this in when it is imported.
"""

from collections.abc import Callable
from typing import Any

view: Callable[[Any], str]
