"""With this folder on PYTHONPATH, Celery's pool spawns its processes, as it does on macOS."""

import sys

import billiard

# A spawned process is told the start method by its parent, and fails if it has been set already.
if "--billiard-fork" not in sys.argv:
    billiard.set_start_method("spawn")
