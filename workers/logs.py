"""One way of logging for every process."""

import logging


def configure_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for name in ("service", "workers"):
        logging.getLogger(name).setLevel(logging.INFO)
    silence_format_libraries()


def silence_format_libraries() -> None:
    """They log each odd header field of a good file, and a bad file gets an error of our own."""
    for name in ("jbpy", "tifffile"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
