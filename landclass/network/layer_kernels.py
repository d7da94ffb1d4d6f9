"""The steps between the network's products of matrices, each in one pass and without the GIL.

A stored model must keep its cloud mask to the pixel, so the order of each sum is fixed, and none is fused.
"""

import numpy as np

from landclass.compute.jit import kernel, unfused_inlined
from landclass.network.features import CELL

ZERO = np.float32(0)


@kernel
def rectify_rows(values: np.ndarray, biases: np.ndarray) -> None:
    """Adds each channel's bias to (channel, item) values, and raises negative results to 0."""
    for channel in range(len(values)):
        bias = biases[channel]
        for i in range(values.shape[1]):
            values[channel, i] = max(values[channel, i] + bias, ZERO)


@kernel
def add_repeatedly(values: np.ndarray, terms: np.ndarray, least: float) -> None:
    """Adds `terms` to flat `values`, over and over, and raises the results to `least`."""
    for start in range(0, len(values), len(terms)):
        run = values[start : start + len(terms)]
        for i in range(len(run)):
            run[i] = max(run[i] + terms[i], least)


@unfused_inlined
def _take_in(values: np.ndarray, highest: np.ndarray, sums: np.ndarray, maxima: np.ndarray) -> None:
    """Adds `values` to `sums`, and raises `maxima` to `highest`, as far as the shortest of them goes."""
    for i in range(min(len(values), len(sums))):
        sums[i] += values[i]
        maxima[i] = max(maxima[i], highest[i])


@kernel
def pool(state: np.ndarray, present: np.ndarray, reach: int, lines: np.ndarray, joined: np.ndarray) -> None:
    """Fills `joined` with each cell's state, and the mean and maximum of the states within `reach` cells.

    `state` is (row, column x channel), and is made 0 in the cells that are not `present`. `joined` is
    (row, column, 3, channel). `lines` is scratch: four rows like those of `state`.
    """
    rows, columns, _, channels = joined.shape
    for row in range(rows):
        for column in range(columns):
            for channel in range(0 if present[row, column] else channels):
                state[row, column * channels + channel] = ZERO
    column_sums, column_maxima, sums, maxima = lines[0], lines[1], lines[2], lines[3]
    for row in range(rows):
        for i in range(len(sums)):
            column_sums[i] = column_maxima[i] = state[row, i]
        for shift in range(1, reach + 1):
            for other in (row - shift, row + shift):
                if 0 <= other < rows:
                    _take_in(state[other], state[other], column_sums, column_maxima)
        for i in range(len(sums)):
            sums[i], maxima[i] = column_sums[i], column_maxima[i]
        for step in range(channels, (reach + 1) * channels, channels):
            _take_in(column_sums, column_maxima, sums[step:], maxima[step:])
            _take_in(column_sums[step:], column_maxima[step:], sums, maxima)
        for column in range(columns):
            count = 0
            for y in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for x in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    count += present[np.uint64(y), np.uint64(x)]
            divisor, first, out = np.float32(max(count, 1)), column * channels, joined[row, column]
            for channel in range(channels):
                at = np.uint64(first + channel)
                out[0, channel], out[1, channel], out[2, channel] = (
                    state[row, at],
                    sums[at] / divisor,
                    maxima[at],
                )


@kernel
def add_interpolated(cells: np.ndarray, pixel_index: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """Adds (block, row, column, channel) values to (pixel, channel) `out`, bilinear between the cells."""
    last_row, last_column = cells.shape[1] - 1, cells.shape[2] - 1
    blocks, rows, columns = pixel_index
    for pixel in range(len(out)):
        block = cells[blocks[pixel]]
        row = min(max((rows[pixel] + 0.5) / CELL - 0.5, 0), last_row)
        column = min(max((columns[pixel] + 0.5) / CELL - 0.5, 0), last_column)
        top, left = int(row), int(column)
        bottom, right = min(top + 1, last_row), min(left + 1, last_column)
        down, across = np.float32(row - top), np.float32(column - left)
        for channel in range(out.shape[1]):
            upper_left, lower_left = block[top, left, channel], block[bottom, left, channel]
            upper = upper_left + across * (block[top, right, channel] - upper_left)
            lower = lower_left + across * (block[bottom, right, channel] - lower_left)
            out[pixel, channel] += upper + down * (lower - upper)
