"""The `sarqa` command. Each subcommand has its own module."""

import atexit
import gc
import os


def main() -> None:
    # Workers are processes, so each needs one BLAS thread. NumPy reads this when it is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # By default, the garbage collector takes a third of a command's time to scan the objects of
    # the imported libraries. Make it run less often, and skip those objects at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

    from service.cli.app import app

    app(prog_name="sarqa")
