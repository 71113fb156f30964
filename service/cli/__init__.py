"""The `sarqa` command. Each subcommand has its own module."""

import sys

from workers.blas import use_one_blas_thread


def main() -> None:
    use_one_blas_thread()

    from service.cli.app import create_app

    create_app(runnable=sys.argv[1:])(prog_name="sarqa")
