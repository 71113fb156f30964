"""With this folder on PYTHONPATH, images are slow to open, and some do what their name says.

With the variable WITHOUT_THE_SHARE, no image can be opened. With the variable SHARE, every look at
what lies under that folder hangs for as long as a file named SHARE.hung exists.

A job's lease is also shorter, because a test waits for it to run out after every kill or hang.
"""

import ctypes
import errno
import os
import signal
import sys
import time
from datetime import timedelta
from importlib.machinery import PathFinder, SourceFileLoader

LEASE = timedelta(seconds=5)
SHARE = os.environ.get("SHARE")


def on_open(event, arguments):
    if event != "open" or not str(arguments[0]).endswith(".npy"):
        return
    if "WITHOUT_THE_SHARE" in os.environ:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    if "kills" in str(arguments[0]):
        os.kill(os.getpid(), signal.SIGKILL)
    if "freezes" in str(arguments[0]):
        ctypes.PyDLL(None).sleep(3600)  # This call keeps the interpreter's lock.
    time.sleep(3600 if "hangs" in str(arguments[0]) else 0.05)


def hanging(look):
    def look_once_it_answers(path, *arguments, **options):
        while f"{path}/".startswith(f"{SHARE}/") and os.access(f"{SHARE}.hung", os.F_OK):
            time.sleep(0.1)
        return look(path, *arguments, **options)

    return look_once_it_answers


class ShortLease(SourceFileLoader):
    """Changes `workers.job` when it is imported, since not every process needs that module."""

    @classmethod
    def find_spec(cls, name, path, target=None):
        if name != "workers.job":
            return None
        spec = PathFinder.find_spec(name, path, target)
        spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module):
        super().exec_module(module)
        sys.modules["sarqa.products.shares"].PATIENCE_S = 3 if SHARE else 60
        for function in (module.run_job, module.run_named_job):
            function.__kwdefaults__["lease"] = LEASE


sys.addaudithook(on_open)
sys.meta_path.insert(0, ShortLease)
if SHARE:
    os.stat, os.lstat = hanging(os.stat), hanging(os.lstat)
