"""The `sarqa` command, a file for each subcommand."""

import os


def main() -> None:
    # Workers are processes, so each needs one BLAS thread. NumPy reads this when it is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

    from service.cli.app import app

    app(prog_name="sarqa")
