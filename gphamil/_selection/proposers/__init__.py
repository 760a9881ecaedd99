"""The proposers of model structures, in the order in which the search asks them."""

from ..candidates import Proposer
from .drive import UnknownDrive
from .formula import UsersForce, UsersFormula
from .friction import Friction, HeavyFriction, NegativeDamping, Resistances, VaryingFriction
from .gyroscopic import GyroscopicForce
from .hamiltonian import RicherHamiltonian
from .inputs import Delays, Disturbances, Inputs, QuickInputs
from .interruptions import Interruptions
from .kinks import Kinks
from .masses import Masses
from .modulations import Modulations, RunEffects
from .noise import Correlation, VaryingNoise
from .process_noise import ProcessNoise
from .sensors import BiasShifts, SensorErrors

# What is cheap and common comes first, so that the costly structures are judged in its light.
PROPOSERS: list[Proposer] = [
    Friction(laws=("linear",)),
    HeavyFriction(),
    NegativeDamping(),
    Resistances(),
    Inputs(),
    Delays(),
    UsersForce(),
    GyroscopicForce(),
    RunEffects(),
    Masses(degrees=(0, 2, 4), slack=0.3),
    RicherHamiltonian(),
    UsersFormula(),
    Friction(laws=("linear", "quadratic", "dry")),
    HeavyFriction(),
    QuickInputs(),
    VaryingFriction(),
    Disturbances(),
    SensorErrors(),
    Masses(degrees=(2, 4, 6)),
    Interruptions(),
    Kinks(),
    Correlation(),
    VaryingNoise(),
    Modulations(),
    BiasShifts(),
    UnknownDrive(),
    ProcessNoise(),
]
