"""The forces: each file holds one, with its mathematics, its prior and its words."""

from . import (
    cusp,
    damper,
    decay_wander,
    drift,
    drive,
    friction_curve,
    kernel,
    mass,
    period_wander,
    powers,
    run_to_run,
)

__all__ = [
    "cusp",
    "damper",
    "decay_wander",
    "drift",
    "drive",
    "friction_curve",
    "kernel",
    "mass",
    "period_wander",
    "powers",
    "run_to_run",
]
