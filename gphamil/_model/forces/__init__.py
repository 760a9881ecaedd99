"""The forces: each file holds one, with its mathematics, its prior and its words."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):  # so that a saved fit finds every kind
    importlib.import_module(f"{__name__}.{_module.name}")
