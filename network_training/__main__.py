"""python -m network_training DATA: makes the examples, trains the three networks and saves their weights."""

import copy
import io
import warnings
from pathlib import Path

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from landclass import LandclassWarning, network
from landclass.io.drafts import atomic_write
from landclass.network.features import BAND_SETS
from network_training.examples import make_examples
from network_training.real import real_scenes

PACKAGE_WEIGHTS = Path(network.__file__).with_name("weights.npz")
# The networks for fewer bands start from the full one, and get this share of its steps.
FINE_TUNING = 0.1


def rebuild(
    data: Path, output: Path = PACKAGE_WEIGHTS, crops: int = 90_000, steps: int = 26_000, seed: int = 0
) -> None:
    """Rebuild the built-in network's weights. DATA is the data folder that docs/benchmarks.md describes."""
    warnings.simplefilter("ignore", LandclassWarning)
    with threadpool_limits(1):
        examples = make_examples(real_scenes(data), crops, seed)
    # Only now, since its threads would not survive the fork that makes the examples.
    import torch

    from network_training.fit import TorchNetwork, train

    # The matrices are too small to gain much from more, and the result would depend on their number.
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    full = TorchNetwork()
    train(full, examples, "full", steps, seed)
    weights = full.exported("full")
    for name in list(BAND_SETS)[1:]:
        fine_tuned = copy.deepcopy(full)
        train(fine_tuned, examples, name, max(int(steps * FINE_TUNING), 1), seed + 1)
        weights |= fine_tuned.exported(name)
    packed = io.BytesIO()
    np.savez_compressed(packed, **weights)
    with atomic_write(output) as (draft,):
        draft.write_bytes(packed.getvalue())
    print(f"Wrote {output}, of {output.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    typer.run(rebuild)
