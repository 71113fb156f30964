"""The HTTP service and the command line.

Their routes and flags are public. These modules are not.
"""
