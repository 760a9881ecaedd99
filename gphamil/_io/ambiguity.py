"""The refusal of a table that can be read in several ways, with the likeliest of them."""

from typing import Any


class Ambiguity(ValueError):
    """``choice`` holds the arguments to add for the likeliest reading, and is empty if there is none."""

    def __init__(self, message: str, choice: dict[str, Any]) -> None:
        super().__init__(message)
        self.choice = choice
