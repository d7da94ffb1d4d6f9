"""The network of `landclass.network.layers` in PyTorch, and its training."""

import time
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from landclass.network.features import BAND_SETS, CELL, ROLES, cell_names, spectral_names
from landclass.network.layers import CLOUD_HEAD, POOL_SIDES, WATER_HEAD
from landclass.network.water_features import water_names
from network_training.examples import Examples
from network_training.fields import SIDE

# The channels of the trunk, and the outputs of each layer of the two heads.
WIDTH = 32
CLOUD_WIDTHS = (32, 16, 3)
WATER_WIDTHS = (64, 48, 32, 1)
CROPS_PER_STEP = 32
LEARNING_RATE = 8e-3
# The rate rises over this many steps, and otherwise falls in a straight line.
WARM_UP_STEPS = 100
# Products in 16 bits take a third of the time where the processor has them, and far longer where it has not.
HAS_BFLOAT16 = any(torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16"))


def feature_names() -> dict[str, list[str]]:
    """Returns the names of the inputs of the trunk (cells), cloud head (spectra) and water head (pixels)."""
    return {"cells": cell_names(ROLES), "spectra": spectral_names(ROLES), "pixels": water_names(ROLES)}


def usable(names: list[str], band_set: str) -> Tensor:
    """Returns which of the named features need only the bands of this set."""
    absent = set(ROLES) - set(ROLES if band_set == "full" else BAND_SETS[band_set])
    return torch.tensor([not absent & set(name.split()) for name in names])


def _pooled(cells: Tensor, side: int, pool: Callable[..., Tensor]) -> Tensor:
    """Returns (crop, cell, channel) values, pooled over a square window of cells."""
    planes = cells.view(len(cells), SIDE // CELL, SIDE // CELL, -1).permute(0, 3, 1, 2)
    for shape in [(3, 3)] if side == 3 else [(side, 1), (1, side)]:
        planes = pool(planes, shape, 1, (shape[0] // 2, shape[1] // 2))
    return planes.permute(0, 2, 3, 1).flatten(1, 2)


@cache
def _bilinear(dtype: torch.dtype) -> Tensor:
    """Returns the (pixel, cell) weights that interpolate from a crop's cells to its pixels."""
    side = SIDE // CELL
    centres = ((torch.arange(SIDE) + 0.5) / CELL - 0.5).clamp(0, side - 1)
    weights_1d = (1 - (centres[:, None] - torch.arange(side)).abs()).relu()
    return torch.kron(weights_1d, weights_1d).to(dtype)


class TorchNetwork(nn.Module):
    """The trainable twin of `landclass.network.layers.Network`, with the same names for its layers."""

    def __init__(self) -> None:
        super().__init__()
        self.names = feature_names()
        sizes = {"cell 0": (len(self.names["cells"]), WIDTH), "cell 1": (WIDTH, WIDTH), "glance": (WIDTH, 1)}
        sizes |= {f"pool {n}": (3 * WIDTH, WIDTH) for n in range(len(POOL_SIDES))} | {"verdict": (WIDTH, 4)}
        for head, inputs, widths in (
            (CLOUD_HEAD, "spectra", CLOUD_WIDTHS),
            (WATER_HEAD, "pixels", WATER_WIDTHS),
        ):
            sizes[f"{head} context"] = WIDTH, widths[0]
            sizes |= {
                f"{head} {n}": shape for n, shape in enumerate(pairwise((len(self.names[inputs]), *widths)))
            }
        self.layers = nn.ModuleDict({name: nn.Linear(*size) for name, size in sizes.items()})

    def _head(self, name: str, pixels: Tensor, context: Tensor, depth: int) -> Tensor:
        state = self.layers[f"{name} 0"](pixels) + self.layers[f"{name} context"](context)
        for n in range(1, depth):
            state = self.layers[f"{name} {n}"](state.relu())
        return state

    def forward(self, cells: Tensor, pixels: Tensor, places: Tensor) -> tuple[Tensor, ...]:
        """Returns logits: the cells' quick cloud logit and their four, and then the pixels' cloud and water.

        `cells` is (crop, row, column, feature) and `pixels` is (crop, pixel, feature). `places` number those
        pixels along the rows of their crop.
        """
        cells = cells.flatten(1, 2)
        present = (cells[..., -1:] > 0).float()
        state = self.layers["cell 1"](self.layers["cell 0"](cells).relu()).relu()
        quick_logits = self.layers["glance"](state)
        for n, size in enumerate(POOL_SIDES):
            masked = state * present
            present_share = _pooled(present, size, functional.avg_pool2d).clamp(min=size**-2)
            mean = _pooled(masked, size, functional.avg_pool2d) / present_share
            joined = torch.cat([masked, mean, _pooled(masked, size, functional.max_pool2d)], -1)
            state = masked + self.layers[f"pool {n}"](joined).relu()
        context = functional.embedding(places.int(), _bilinear(quick_logits.dtype)) @ state
        spectra = pixels[..., : len(self.names["spectra"])]
        cloud_logits = self._head(CLOUD_HEAD, spectra, context, len(CLOUD_WIDTHS))
        cell_logits = self.layers["verdict"](state)
        water_logits = self._head(WATER_HEAD, pixels, context, len(WATER_WIDTHS))
        return quick_logits, cell_logits, cloud_logits, water_logits

    def exported(self, band_set: str) -> dict[str, np.ndarray]:
        """Returns the layers as weights.npz holds them, without the rows of features that the set lacks."""
        inputs = {"cell 0": "cells", f"{CLOUD_HEAD} 0": "spectra", f"{WATER_HEAD} 0": "pixels"}
        weights = {}
        for name, layer in self.layers.items():
            rows = usable(self.names[inputs[name]], band_set) if name in inputs else slice(None)
            weights[f"{band_set}/{name}"] = (
                torch.cat([layer.weight.T[rows], layer.bias[None]]).detach().half().numpy()
            )
        return weights


def _loss(logits: Tensor, truth: Tensor, costs: Tensor | float = 1.0) -> Tensor:
    """Returns each output's mean cross-entropy where the truth is known, weighted by `costs`."""
    known = truth.isfinite()
    truth = truth.float().nan_to_num()
    losses = functional.binary_cross_entropy_with_logits(logits.float(), truth, reduction="none")
    return (losses * known * costs).sum((0, 1)) / known.sum((0, 1)).clamp(min=1)


def train(net: TorchNetwork, examples: Examples, band_set: str, steps: int, seed: int) -> None:
    """Trains the network in place, for one set of bands. Features that need other bands are held at 0."""
    torch.set_flush_denormal(True)
    data = {name: torch.from_numpy(array) for name, array in examples.items()}
    masks = {name: usable(net.names[name], band_set) for name in ("cells", "pixels")}
    # Muon learns the inner layers several times faster than Adam does.
    inner = [weights for weights in net.parameters() if weights.ndim == 2 and min(weights.shape) > 4]
    others = [weights for weights in net.parameters() if not any(weights is matrix for matrix in inner)]
    optimisers = [
        torch.optim.Muon(inner, LEARNING_RATE, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, LEARNING_RATE, weight_decay=0, fused=True),
    ]
    rng = torch.Generator().manual_seed(seed)
    started = time.monotonic()
    totals = torch.zeros(9)
    for step in range(1, steps + 1):
        chosen = torch.randint(len(data["cells"]), (CROPS_PER_STEP,), generator=rng)
        batch = {name: values[chosen] for name, values in data.items()}
        cells, pixels = (batch[name].float() * mask for name, mask in masks.items())
        with torch.autocast("cpu", enabled=HAS_BFLOAT16):
            quick_logits, cell_logits, cloud_logits, water_logits = net(cells, pixels, batch["places"])
        cell_truth = batch["cell truth"].flatten(1, 2)
        cell_costs = batch["cell costs"].flatten(1, 2)[..., None]
        parts = [
            _loss(quick_logits, cell_truth[..., :1], cell_costs) * 0.1,
            _loss(cell_logits[..., :1], cell_truth[..., :1], cell_costs) * 0.1,
            _loss(cell_logits[..., 1:], cell_truth[..., 1:]) * 0.1,
            _loss(cloud_logits, batch["truth"][..., :3]) * torch.tensor([1, 0.3, 0.5]),
            _loss(water_logits, batch["truth"][..., 3:]) * 2,
        ]
        losses = torch.cat(parts)
        net.zero_grad()
        losses.sum().backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1.0, foreach=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(
                step / WARM_UP_STEPS, (steps + 1 - step) / steps
            )
            optimiser.step()
        totals += losses.detach()
        if not step % (every := max(steps // 5, 1)):
            shown = " ".join(f"{loss:.4f}" for loss in totals / every)
            print(f"{band_set}: step {step}, {time.monotonic() - started:.0f} s, losses {shown}", flush=True)
            totals.zero_()
