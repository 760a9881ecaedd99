"""Multiplicative noise, as from a flickering gain or from faint modes that decay with it."""

from ..._base.arrays import Floats
from ..frame import Frame
from ..term import Sensor


class MultiplicativeNoise(Sensor):
    """Var ε = σ² + s² y², where s is the prior scale and y the distance from the data's centre."""

    kind = "flicker"
    prior = "multiplicative noise"
    family = "noise"
    hyperprior_scale = 0.01  # to start from

    def noise(self, y: Floats, slopes: Floats) -> Floats:
        return y**2

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return f"the noise grows with the amplitude, by {prior_scale:.2%} of it"

    def __str__(self) -> str:
        return "multiplicative noise"
