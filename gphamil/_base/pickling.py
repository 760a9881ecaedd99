"""Pickles that leave out what can be computed again."""

import dataclasses
from typing import Any


class WithoutCaches:
    """For a dataclass whose cached properties are many times larger than its fields."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
