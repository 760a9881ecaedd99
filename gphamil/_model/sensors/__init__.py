"""The sensors: each file holds one way in which readings differ from the state."""

from . import bend, flicker, jitter, zero_wander

__all__ = ["bend", "flicker", "jitter", "zero_wander"]
