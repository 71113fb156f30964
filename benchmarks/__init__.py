"""Speed and accuracy, compared with other tools that are measured in the same run."""

import os

# Every tool gets one core. NumPy reads these variables when it is imported.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
