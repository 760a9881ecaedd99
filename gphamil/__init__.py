"""Learn a Hamiltonian system from a few noisy observations and forecast it with credible bands.

``__init__.pyi`` lists the whole public surface. Each name is imported on first use, so that ``import gphamil`` and
``gphamil --help`` do not wait for JAX.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
