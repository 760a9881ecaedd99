"""From records to a posterior, by the method that the settings call for."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import numerics
from .._inference.estimate import Posterior
from .._io.derivatives import Derivatives
from .._io.trajectory import Trajectory
from .._preprocess.preparation import Preparation, prepare
from .._selection.automatic import resume, search
from .._selection.bodies.search import fit_bodies
from .._selection.fixed import fit_fixed
from .._selection.monitor import Monitor
from .._selection.scattered import fit_scattered
from .._selection.two_step import fit_stepwise
from .._settings.model import Model
from .checks import check_derivatives, check_fitted, check_given


def is_as_given(model: Model, method: str) -> bool:
    """The paper's methods take every row and column as it is."""
    return method == "two_step" or not model.rescale


def infer(
    given: Sequence[Trajectory],
    stated: Model,
    method: str,
    monitor: Monitor,
    earlier: Posterior | None = None,
    preparation: Preparation | None = None,
    previous: Posterior | None = None,
    derivatives: Derivatives | None = None,
) -> tuple[Sequence[Trajectory], Model, Posterior, Preparation]:
    """The arguments of a `Fit`.

    An ``earlier`` fit's structure is kept, and a ``previous`` one's is the first to be tried.
    """
    if derivatives:
        check_derivatives(derivatives, given, stated, method)
    listed, model = given, stated
    if given:
        check_given(given, stated)
        with numerics():
            preparation = preparation or prepare(given, stated, is_as_given(stated, method))
        listed, model = preparation.fitted(given), preparation.settings(stated, given)
        check_fitted(listed, model, method)
    preparation = preparation or Preparation()
    if derivatives and preparation.coordinates:
        raise ValueError(
            "beside derivatives, every column of the records must move, and angles must be in radians"
        )
    try:
        with numerics():
            if derivatives and not given:
                record, posterior = fit_scattered(derivatives, model, monitor)
                given = [record]
            elif not model.rescale:
                posterior = fit_fixed(listed, model, one_step=method == "one_step")
            elif method == "two_step":
                posterior = fit_stepwise(listed, model)
            elif model._bodies:
                posterior = fit_bodies(listed, model, monitor, earlier, derivatives)
            elif earlier:
                posterior = resume(listed, model, earlier, monitor)
            else:
                posterior = search(listed, model, monitor, previous, derivatives)
    except np.linalg.LinAlgError:
        raise ValueError(
            "the fit's equations are singular: the model's settings do not suit the data's units; "
            "leave them unset, or give them in the units of the columns"
        ) from None
    with numerics():
        frame, e = posterior.frame, posterior.best
        path = frame.to_user(e.objective.predicted(e.u, e.w))[:, frame.visible]
        return given, stated, posterior, preparation.embedded(given, path)
