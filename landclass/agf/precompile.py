"""Run as a program, this compiles the kernels that `jit` leaves to a second process."""

import gc

import numpy as np

from landclass.agf import kernel
from landclass.agf.refine import BATCH, Probes, move_points
from landclass.agf.types import Borders, Metric

if __name__ == "__main__":
    gc.disable()
    borders, points = Borders(np.zeros((1, 1)), np.ones((1, 1))), np.ones((1, 1))
    move_points(borders, Probes(points, np.ones(1), np.ones(1)), np.zeros((1, BATCH), np.intp))
    kernel.BorderKernel(Metric("none", np.zeros(1), points), [borders]).logits(
        np.zeros((1, 6, kernel.RUN), np.float32), np.ones(1, bool)
    )
