"""Makes Wine's clock tick 64 times a second, as Windows' does.

On Windows, dask.distributed waits until it reads the same time five times over, which Wine never gives.
"""

import time

_exact_time = time.time
time.time = lambda: int(_exact_time() * 64) / 64
