"""Parts the pixels that are ever wet into basins, whichever windows they were read in.

A basin's core is connected ground that is often wet. Other wet ground belongs to the nearest core that it
joins within reach. What is left, such as a flood far out on a plain, forms basins that have no core.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from landclass.compute.jit import kernel
from landclass.compute.parallel import Runner
from landclass.geo.grid import Window
from landclass.timeseries.histories import Histories, WindowCube
from landclass.timeseries.pixel_batch import STEPS_AROUND
from landclass.zonal.options import CORE_FREQUENCY

# A basin of more pixels than this square holds, such as a coast or a great river, is judged in such squares.
PIECE = (512, 512)
# Small basins are judged together, about this many readings at a time.
BATCH_READINGS = 2**22
# The kinds of basin: one that lies apart from any core, one that spills from a core, and one that has a core.
APART, OVERFLOW, CORED = range(3)
# In a picture of labels: a pixel that is not kept, and one that is kept but never more than half wet.
NOT_KEPT, DAMP = -1, 0


def label_window(histories: Histories, number: int, cube: WindowCube) -> tuple[int, int]:
    """Labels a window's patches of core from 1, and then its other wet patches. Returns how many of each."""
    from scipy import ndimage

    places, shape = histories.load(number, "places"), histories.windows[number].shape
    wet_dates, seen_dates = cube.wet_dates[cube.is_kept], cube.seen_dates[cube.is_kept]
    is_core = (wet_dates > 1) & (wet_dates >= CORE_FREQUENCY * seen_dates)
    labels, counts = np.zeros(len(places), np.int32), list[int]()
    for is_member in (is_core, ~is_core & (wet_dates > 0)):
        picture = np.zeros(shape, bool)
        picture.ravel()[places[is_member]] = True
        patches, count = ndimage.label(picture, np.ones((3, 3))) if is_member.any() else (picture, 0)
        labels[is_member] = patches.ravel()[places[is_member]] + sum(counts)
        counts.append(count)
    histories.save(number, "labels", labels)
    return counts[0], counts[1]


@kernel
def _grow(
    labels: np.ndarray, steps: np.ndarray, waiting: np.ndarray, is_core: np.ndarray, joins: np.ndarray
) -> int:
    """Gives the waiting pixels that touch a core its label, and returns how many still wait, listed first."""
    for place in range(len(waiting)):
        joins[place] = DAMP
        for step in steps:
            beside = labels[waiting[place] + step]
            if beside > DAMP and is_core[beside]:
                joins[place] = beside
                break
    still_waiting = 0
    for place in range(len(waiting)):
        if joins[place] != DAMP:
            labels[waiting[place]] = joins[place]
        else:
            waiting[still_waiting] = waiting[place]
            still_waiting += 1
    return still_waiting


class _WindowLabels(NamedTuple):
    """One window's pairs of labels that touch across its edge, and each label's size and box."""

    links: np.ndarray
    # The labels of patches that gave pixels to a core.
    spilling: np.ndarray
    labels: np.ndarray
    sizes: np.ndarray
    boxes: np.ndarray


def _links(picture: np.ndarray, window: Window, is_core: np.ndarray) -> np.ndarray:
    """Returns the (2, pair) labels of one kind that touch across the edge of a window of the picture."""
    rows, columns = np.arange(window.top, window.bottom), np.arange(window.left, window.right)
    pairs = []
    for step in (-1, 0, 1):
        pairs.append([picture[window.bottom - 1, columns], picture[window.bottom, columns + step]])
        pairs.append([picture[rows, window.right - 1], picture[rows + step, window.right]])
    inner, outer = np.concatenate(pairs, axis=1)
    return np.array([inner, outer])[:, (inner > DAMP) & (outer > DAMP) & (is_core[inner] == is_core[outer])]


def _attach(
    histories: Histories, first_labels: np.ndarray, is_core: np.ndarray, reach: int, number: int
) -> _WindowLabels:
    """Saves the pixels' "owners": the label of each one's core or else its patch, now unique in the stack."""
    window = histories.windows[number]
    padded = window.pad(reach + 1)
    picture = np.full(padded.shape, NOT_KEPT, np.int32)
    for other in histories.overlapping(padded):
        rows, columns = histories.rows_and_columns(other)
        is_near = window.pad(reach).holds(rows, columns)
        labels = histories.load(other, "labels")[is_near]
        labels[labels > DAMP] += first_labels[other]
        picture[rows[is_near] - padded.top, columns[is_near] - padded.left] = labels
    links = _links(picture, window.shift(-padded.top, -padded.left), is_core)

    rows, columns = histories.rows_and_columns(number)
    patches = picture[rows - padded.top, columns - padded.left]
    waiting = np.flatnonzero((picture != NOT_KEPT) & ~is_core[picture.clip(0)])
    steps = np.array(STEPS_AROUND) @ [padded.shape[1], 1]
    for _ in range(reach):
        still_waiting = _grow(picture.ravel(), steps, waiting, is_core, np.empty(len(waiting), np.int32))
        if still_waiting == len(waiting):
            break
        waiting = waiting[:still_waiting]

    owners = picture[rows - padded.top, columns - padded.left]
    histories.save(number, "owners", owners)
    by_owner = np.argsort(owners, kind="stable")
    labels, starts, sizes = np.unique(owners[by_owner], return_index=True, return_counts=True)
    ends = [(np.minimum, rows), (np.maximum, rows + 1), (np.minimum, columns), (np.maximum, columns + 1)]
    boxes = np.array([extreme.reduceat(places[by_owner], starts) for extreme, places in ends]).T
    spilling = np.unique(patches[patches != owners])
    return _WindowLabels(
        links, spilling, labels[labels != DAMP], sizes[labels != DAMP], boxes[labels != DAMP]
    )


class Batch(NamedTuple):
    """The pixels of these `basins` that lie in `box`, of which there are at most `size`."""

    basins: np.ndarray
    box: Window
    size: int


@dataclass(frozen=True)
class Basins:
    # For each label of "owners". DAMP has a basin of its own, which is in no batch.
    of_label: np.ndarray
    kinds: np.ndarray
    batches: list[Batch]


def _in_batches(sizes: np.ndarray, boxes: np.ndarray, dates: int) -> list[Batch]:
    """Returns batches that hold every basin with pixels, and in which the basins lie close together."""
    is_large = sizes > np.prod(PIECE)
    batches = []
    for basin in np.flatnonzero(is_large):
        box = Window(*boxes[basin].tolist())
        # Cut from the basin's own corner, so that where it lies changes nothing.
        pieces = box.split(PIECE, (-box.top, -box.left))
        batches += [Batch(np.array([basin]), piece, int(np.prod(piece.shape))) for piece in pieces]

    small = np.flatnonzero((sizes > 0) & ~is_large)
    block_rows, block_columns = boxes[small, 0] // (2 * PIECE[0]), boxes[small, 2] // (2 * PIECE[1])
    order = np.lexsort((boxes[small, 0], block_columns, block_rows))
    small = small[order]
    groups = np.array(
        [block_rows[order], block_columns[order], sizes[small].cumsum() * dates // BATCH_READINGS]
    )
    for members in np.split(small, 1 + np.flatnonzero(np.diff(groups).any(axis=0))) if len(small) else ():
        batches.append(Batch(members, Window.enclosing(boxes[members]), int(sizes[members].sum())))
    return batches


def find_basins(
    histories: Histories, label_counts: list[tuple[int, int]], reach: int, runner: Runner
) -> Basins:
    """Joins the labels of all windows. `label_counts` are from `label_window`, and `reach` is in pixels."""
    from scipy import sparse

    counts = np.array(label_counts).reshape(-1, 2)
    first_labels = counts.sum(axis=1).cumsum() - counts.sum(axis=1)
    is_core = np.concatenate([[False], np.tile([True, False], len(counts)).repeat(counts.ravel())])
    numbers = np.flatnonzero([len(histories.load(number, "places")) for number in range(len(counts))])
    by_window = runner.map("", partial(_attach, histories, first_labels, is_core, reach), numbers.tolist())

    links = np.concatenate([np.empty((2, 0), int), *(part.links for part in by_window)], axis=1)
    graph = sparse.coo_array((np.ones(links.shape[1], bool), tuple(links)), (len(is_core),) * 2)
    count, of_label = sparse.csgraph.connected_components(graph, directed=False)
    sizes, boxes = np.zeros(count, int), np.tile([2**31, 0, 2**31, 0], (count, 1))
    kinds = np.full(count, APART)
    for part in by_window:
        kinds[of_label[part.spilling]] = OVERFLOW
        basins = of_label[part.labels]
        np.add.at(sizes, basins, part.sizes)
        for edge, extreme in enumerate([np.minimum, np.maximum] * 2):
            extreme.at(boxes[:, edge], basins, part.boxes[:, edge])
    kinds[of_label[is_core]] = CORED
    return Basins(of_label, kinds, _in_batches(sizes, boxes, max(map(len, histories.dates), default=0)))
