"""Conductivity from the Kubo formula with its vertex corrections. docs/python.md is the tutorial of these names."""

from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "CalculationError",
    "InputError",
    "KubompiError",
    "Model",
    "Result",
    "build_model",
    "compute",
    "from_pythtb",
    "from_tbmodels",
    "read_result",
]

if TYPE_CHECKING:
    from kubompi.api import (
        CalculationError,
        InputError,
        KubompiError,
        Model,
        Result,
        build_model,
        compute,
        from_pythtb,
        from_tbmodels,
        read_result,
    )
else:

    def __getattr__(name):
        """On first use, since the command must set the threads of BLAS before numpy loads."""
        if name not in __all__:
            raise AttributeError(f"module 'kubompi' has no attribute {name!r}")
        from kubompi import api

        return getattr(api, name)

    def __dir__():
        return [*__all__, "__version__"]
