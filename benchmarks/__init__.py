"""Speed and accuracy beside other tools, each measured in the same run."""

import os

# One core for everyone. NumPy reads these when it is imported.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
