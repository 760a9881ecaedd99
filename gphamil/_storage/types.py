"""The names that a saved fit uses, and the classes that they stand for today.

The strings here are the file format, and never change. A class or a field may: name the new one beside the old
string. A new type, or a new field with a default, needs no new version of the format.
"""

import dataclasses
from typing import Any

from .._analysis.provenance import HeldOut, Provenance
from .._analysis.score import Score
from .._features import closed_forms
from .._inference.estimate import Estimate, Inclusion, Ranked, Status
from .._io.trajectory import Trajectory
from .._model.forces.bodies import BodyMasses, LinkPotential
from .._model.forces.damper import Damper, Dashpot
from .._model.forces.disturbance import Disturbance
from .._model.forces.drive import Drive
from .._model.forces.excitation import Excitation, Saturation
from .._model.forces.gravity import Gravity
from .._model.forces.gyroscopic import Gyroscopic
from .._model.forces.input import Delay, Input, ParametricInput
from .._model.forces.kernel import Product
from .._model.forces.kink import Kink
from .._model.forces.known import KnownTerm
from .._model.forces.known_force import KnownForce
from .._model.forces.mass import Mass
from .._model.forces.modulation import Modulation
from .._model.forces.powers import Powers
from .._model.forces.remainder import Remainder
from .._model.forces.resistance import Resistance
from .._model.forces.unmeasured import Unmeasured
from .._model.frame import Frame
from .._model.hamiltonian.formula import Parameter
from .._model.likelihood.correlated import CorrelatedErrors, CorrelatedNoise
from .._model.likelihood.derivatives import ObservedDerivatives
from .._model.likelihood.interruption import Interruption
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .._model.path.grid import TimeGrid
from .._model.processes.amplitude import BelowTheData, OfAmplitude
from .._model.processes.brownian import BrownianMotion
from .._model.processes.position import Quadratic
from .._model.processes.run import RunEffect
from .._model.processes.state import OfPosition, OfVelocity
from .._model.processes.transient import Transient
from .._model.processes.trend import Trend
from .._model.sensors.bias import Bias
from .._model.sensors.harmonics import Harmonics
from .._model.sensors.hidden_modes import HiddenModes
from .._model.sensors.multiplicative_noise import MultiplicativeNoise
from .._model.sensors.nonlinearity import Nonlinearity
from .._model.sensors.offset import Offset
from .._model.sensors.pivot import Pivot
from .._model.sensors.timing_jitter import TimingJitter
from .._model.signals import Held, Smooth
from .._model.term import KINDS
from .._preprocess.coordinates import Coordinate, Coordinates
from .._preprocess.cropping import Rows
from .._preprocess.curves import Terms
from .._preprocess.embedding import Embedding
from .._preprocess.preparation import Preparation
from .._settings.model import Model
from .._settings.priors import Stated


class Stored:
    """A class, and its keys in a file. ``renamed`` gives the field for each key that is no longer its name."""

    def __init__(self, cls: Any, keys: str = "", **renamed: str) -> None:
        self.cls, self.fields = cls, {key: key for key in keys.split()} | renamed

    def values(self, instance: Any) -> dict[str, Any]:
        return {key: getattr(instance, field) for key, field in self.fields.items()}

    def instance(self, values: dict[str, Any], **others: Any) -> Any:
        """From those of the values that are its own, and any other arguments."""
        own = {field: values[key] for key, field in self.fields.items() if key in values}
        return self.cls(**own, **others)


# One model is stored as the keys of both of these, and its terms.
OBJECTIVE = Stored(
    Objective,
    "data noise slack path_mean errors priors derivatives",
    amplitudes="prior_scales",
    tilt="normaliser_gradient",
)
ESTIMATE = Stored(
    Estimate,
    "x status log_evidence probability two_step",
    freedom="noise_dof",
    imperfect="has_process_noise",
    doubts="inclusions",
    shear="anharmonicity",
)

TYPES = {
    # What the user gave.
    "trajectory": Stored(Trajectory, "t q p v a sd u names units input_names input_units origin"),
    "model": Stored(
        Model,
        "kernel noise friction angles slack time_scale collocation rescale "
        "degrees dof start crop drive hold known per_run ideal priors force delay",
    ),
    "parameter": Stored(Parameter, "name start step low high runs quantiles"),
    "stated": Stored(Stated, "name quantiles"),
    # How it was prepared.
    "preparation": Stored(Preparation, "rows coordinates embedding decisions"),
    "rows": Stored(Rows, "kept stride"),
    "coordinates": Stored(Coordinates, "each idle factors"),
    "coordinate": Stored(Coordinate, "name unit along across periodic", doubt="uncertainty"),
    "embedding": Stored(Embedding, "terms coefficients roots copies scatter lead factors"),
    "terms": Stored(Terms, "centre scale circular degree"),
    "frame": Stored(Frame, "centre scale time origins momenta angles kinds lowest hidden"),
    "grid": Stored(TimeGrid, "length spans collocation", amplitude="prior_scale"),
    "observations": Stored(Observations, "grid times values excess scatter bars outlier_rate"),
    "derivatives": Stored(ObservedDerivatives, "y dy noise"),
    "smooth": Stored(Smooth, "spans offsets length weights"),
    "held": Stored(Held, "spans offsets times values"),
    # The terms of H.
    "powers_term": Stored(Powers, "on degrees circular coupled"),
    "kernel_term": Stored(Product, "factors variance length points whitener"),
    "learned_gaussian": Stored(closed_forms.Gaussian, "on"),
    "learned_polynomial": Stored(closed_forms.Polynomial, "on degree"),
    "mass_term": Stored(Mass, "degree diagonal"),
    "known": Stored(KnownTerm, "text variables parameters spared speeds inputs times readers start"),
    "disturbance": Stored(Disturbance, "d"),
    "kink": Stored(Kink, "coordinate places dead_zone"),
    "remainder": Stored(Remainder, "on degrees circular coupled spared needed"),
    "body_masses": Stored(BodyMasses, "gravitate guesses"),
    "link_potential": Stored(LinkPotential, "layout bodies degrees length power seen unit"),
    # The other forces.
    "damper_term": Stored(Damper, "law direction reversal static heavy"),
    "dashpot": Stored(Dashpot, "law direction reversal static heavy given"),
    "excitation": Stored(Excitation, "coordinate"),
    "saturation": Stored(Saturation, "coordinate of"),
    "resistance": Stored(Resistance, "coordinate"),
    "delay": Stored(Delay, "column held mean spread signal delay pushes"),
    "parametric_input": Stored(ParametricInput, "column held mean spread signal delay"),
    "known_force": Stored(KnownForce, "texts variables parameters speeds inputs times readers start"),
    "gravity": Stored(Gravity, "turn"),
    "gyroscopic": Stored(Gyroscopic),
    "drive": Stored(Drive, "rate strength length span records wander jitter wanders lag"),
    "input": Stored(Input, "column held mean spread signal delay given"),
    "unmeasured": Stored(Unmeasured, "times records"),
    "modulation": Stored(Modulation, "of f mode"),
    # The sensors.
    "bend": Stored(Nonlinearity, "degree positions"),
    "flicker": Stored(MultiplicativeNoise),
    "harmonics": Stored(Harmonics, "order on m"),
    "jitter": Stored(TimingJitter),
    "hidden_modes": Stored(HiddenModes, "pivots shown"),
    "offset": Stored(Offset, "on"),
    "pivot": Stored(Pivot, "position centre scale", doubt="uncertainty"),
    "bias": Stored(Bias, "b on"),
    # The processes of a modulation or a bias.
    "brownian_motion": Stored(BrownianMotion, "lengths cosines per_period most"),
    "trend": Stored(Trend, "lengths shared"),
    "transient": Stored(Transient, "lengths"),
    "run_effect": Stored(RunEffect, "lengths"),
    "quadratic": Stored(Quadratic, "squares"),
    "of_position": Stored(OfPosition, "units means"),
    "of_velocity": Stored(OfVelocity, "units means"),
    "of_amplitude": Stored(OfAmplitude, "mode units means seen"),
    "below_the_data": Stored(BelowTheData, "least"),
    # The likelihood's other terms.
    "correlated_noise": Stored(CorrelatedNoise),
    "errors": Stored(CorrelatedErrors, "columns steady relative time"),
    "interruption": Stored(Interruption, "record start end smooth"),
    # What was found.
    "doubt": Stored(Inclusion, "probability", part="term"),
    "status": Stored(Status, "converged iterations decrement", alone="single_pass"),
    "ranked": Stored(Ranked, "description", log_evidence="score"),
    "provenance": Stored(Provenance, "source groups notes warnings held_out"),
    "held_out": Stored(HeldOut, "score level cut reach"),
    "score": Stored(Score, "error coverage crps count sinusoid mean nll lost"),
}

# The same for the classes of `gphamil.kernels`, which imports JAX.
KERNELS = {
    "gaussian": ("Gaussian", "scale on"),
    "matern": ("Matern", "scale nu on"),
    "periodic": ("Periodic", "period scale on"),
    "polynomial": ("Polynomial", "degree offset on"),
    "pairwise": ("Pairwise", "dim on"),
    "chain": ("Chain", "ends on"),
    "sum": ("_Sum", "left right"),
    "product": ("_Product", "left right"),
    "scaled": ("_Scaled", "variance kernel"),
}


def known_types(with_kernels: bool) -> dict[str, Stored]:
    """The types above, and any term from outside the package, which is stored under its own kind and fields."""
    types = dict(TYPES)
    for kind, cls in KINDS.items():
        if kind not in types:
            types[kind] = Stored(cls, " ".join(field.name for field in dataclasses.fields(cls)))
    if with_kernels:
        from .. import kernels

        types |= {name: Stored(getattr(kernels, cls), keys) for name, (cls, keys) in KERNELS.items()}
    return types
