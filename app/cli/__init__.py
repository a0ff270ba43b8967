"""The command line: one module a command."""

import os

# Our matrices are small: BLAS threads would only spin, and take cores from other sites' solves.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
