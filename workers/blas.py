"""Workers are processes, so each needs only one thread for linear algebra."""

import os


def use_one_blas_thread() -> None:
    """Call this before NumPy is imported, which is when it reads these variables."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
