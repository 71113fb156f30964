"""Measure the health of an imaging radar from its own products.

The public packages are `products`, `noise`, `ccd`, `processor`, `swath`, `simulate` and `health`.
"""

from importlib.metadata import version

__version__ = version("sarqa")
