"""What the NumPyro model needs beyond NumPyro's own primitives and distributions."""

from collections.abc import Callable
from typing import Any

import jax
import numpyro.distributions as dist
from numpyro import handlers, primitives

from .._arrays import Array


def imposed(name: str, *kinds: type) -> Array | None:
    """The value that an enclosing handler of these kinds would give a sample site, without making the site."""
    message: dict[str, Any] = {"type": "sample", "name": name, "value": None, "is_observed": True}
    for handler in reversed(primitives._PYRO_STACK):
        if isinstance(handler, handlers.do):  # it would make a site of its own
            if handlers.do in kinds and message["name"] in (handler.data or {}):
                return handler.data[message["name"]]
        elif isinstance(handler, handlers.scope) or issubclass(type(handler), kinds):
            handler.process_message(message)
    return message["value"]


class Coordinates(dist.Distribution):
    """A density on coordinates that are near a standard normal. Its samples are that normal's: mere starts.

    Unlike a `numpyro.factor`, it does not count as an observation, so ArviZ finds one likelihood only.
    """

    support = dist.constraints.real_vector
    pytree_aux_fields = ("density",)

    def __init__(self, size: int, density: Callable[[Array], Array]) -> None:
        self.density = density
        super().__init__(event_shape=(size,))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return jax.random.normal(key, sample_shape + self.event_shape)

    def log_prob(self, value: Array) -> Array:
        return self.density(value) if value.ndim == 1 else jax.vmap(self.log_prob)(value)


class Discounted(dist.Normal):
    """Readings that each count for a share of an independent one. `evidence.offsets` explains the offset."""

    pytree_data_fields = ("loc", "scale", "share", "offset")

    def __init__(self, loc: Array, scale: Array, share: Array, offset: Array) -> None:
        self.share, self.offset = share, offset
        super().__init__(loc, scale)

    def log_prob(self, value: Array) -> Array:
        return self.share * super().log_prob(value) + self.offset
