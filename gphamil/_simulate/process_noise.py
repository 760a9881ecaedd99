"""Process noise within `diffeqsolve`, for any solver of ordinary equations."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp


class WithNoise(diffrax.AbstractSolver):
    """Lie-Trotter splitting of dz = field dt + dW: a step of the solver, and then that step's increment of W.

    Adding a constant is symplectic, so the whole step is where the solver is. An increment that was instead spread
    over the step would lose power at the system's own frequency: 8%, at one radian a step.
    """

    solver: diffrax.AbstractSolver
    increments: Any  # shaped like the state, with a first axis for the steps

    @property
    def term_structure(self) -> Any:
        return self.solver.term_structure

    @property
    def interpolation_cls(self) -> Any:  # type: ignore[override]
        return self.solver.interpolation_cls

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return self.solver.init(terms, t0, t1, y0, args)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return self.solver.func(terms, t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        y1, *rest = self.solver.step(terms, t0, t1, y0, args, solver_state, made_jump)
        number = jnp.round(t0).astype(int)
        return jax.tree.map(lambda y, increments: y + increments[number], y1, self.increments), *rest
