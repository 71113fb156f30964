"""The `sarqa` command, a file for each subcommand."""

import atexit
import gc
import os


def main() -> None:
    # Workers are processes, so each needs one BLAS thread. NumPy reads this when it is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A third of a command's time would go on searching the libraries' objects for garbage.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

    from service.cli.app import app

    app(prog_name="sarqa")
