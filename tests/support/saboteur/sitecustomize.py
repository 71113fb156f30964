"""With this folder on PYTHONPATH, images are slow to open, and some do what their name says."""

import os
import signal
import sys
import time


def on_open(event, arguments):
    if event != "open" or not str(arguments[0]).endswith(".npy"):
        return
    if "kills" in str(arguments[0]):
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(3600 if "hangs" in str(arguments[0]) else 0.02)


sys.addaudithook(on_open)
