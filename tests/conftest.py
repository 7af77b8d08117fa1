import gc
import os

# Test workers already fill the cores. Set before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

# Compiling makes millions of objects, and each full collection walks every library that the tests import.
gc.set_threshold(50_000)
