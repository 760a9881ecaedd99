"""The sensors: each file holds one way in which readings differ from the state."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):  # so that a saved fit finds every kind
    importlib.import_module(f"{__name__}.{_module.name}")
