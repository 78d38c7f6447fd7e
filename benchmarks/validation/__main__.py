"""Run every module of this package as a command."""

import pkgutil
import runpy
from pathlib import Path

for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if not module.name.startswith("_"):
        runpy.run_module(f"{__package__}.{module.name}", run_name="__main__")
