"""Find the parts of a data matrix that are close to low rank, and prove how close."""

import lazy_loader

__version__ = "0.1.0"

# Names load on first use, so that the command line is ready for Ctrl-C before any slow import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("bounds", "guarantees", "probability")]  # modules
