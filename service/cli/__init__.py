"""The `sarqa` command. Each subcommand has its own module."""

import atexit
import gc
import sys

from workers.blas import use_one_blas_thread


def main() -> None:
    use_one_blas_thread()
    # By default, the garbage collector takes a third of a command's time to scan the objects of
    # the imported libraries. Make it run less often, and skip those objects at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

    from service.cli.app import create_app

    create_app(runnable=sys.argv[1:])(prog_name="sarqa")
