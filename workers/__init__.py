"""Processes and time: jobs and their two runners, periodic work, and delivery.

Nothing here measures or judges. `sarqa.monitor` does that.
"""

import atexit
import gc

# By default, the garbage collector takes a third of a start to scan the objects of the imported
# libraries. Make it run less often, and skip those objects at exit. This is here because every
# process of sarqa's, a spawned one too, imports this package before those libraries.
gc.set_threshold(50_000)
atexit.register(gc.freeze)
