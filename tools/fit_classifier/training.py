"""Define the haze classifier's network in PyTorch, and train it."""

import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval
from torch.optim.lr_scheduler import OneCycleLR

from tools.fit_classifier.muon import Muon
from vidhaze.haze.classifier.features import FEATURES
from vidhaze.haze.classifier.network import STRIDES

_log = logging.getLogger(__name__)

_CHANNELS = FEATURES, 16, 32, 32, 48, 48, 64
_HIDDEN, _BATCH = 32, 128
_LABEL_SMOOTHING = 0.02
"""Labels are moved this far from 0 and 1, because some of them are wrong.

Some crops of a foggy photo show no fog, and some clear photos contain haze.
"""


class Examples(NamedTuple):
    """An `Examples` holds the features and labels of training images that all have one shape."""

    features: np.ndarray
    labels: np.ndarray
    """Each row holds one example's haze, density and night labels, with NaN where unknown."""


class Network(nn.Module):
    """`Network` is the trainable PyTorch version of the haze classifier."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks = nn.Sequential(
            *(
                nn.Sequential(
                    nn.Conv2d(a, b, 3, stride, 1, bias=False), nn.BatchNorm2d(b), nn.ReLU()
                )
                for (a, b), stride in zip(itertools.pairwise(_CHANNELS), STRIDES, strict=True)
            )
        )
        self.hidden, self.output = nn.Linear(2 * _CHANNELS[-1], _HIDDEN), nn.Linear(_HIDDEN, 3)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        maps = self.blocks(features.permute(0, 3, 1, 2))
        pooled = torch.cat([maps.mean((2, 3)), maps.amax((2, 3))], 1)
        return self.output(self.hidden(functional.dropout(pooled, 0.1, self.training)).relu())

    def weights(self) -> dict[str, np.ndarray]:
        """Return the float16 arrays for weights.npz, with the batch norms folded in.

        The output channel is the last axis, as `vidhaze.haze.classifier.network` expects.
        """
        fused = [fuse_conv_bn_eval(block[0], block[1]) for block in self.eval().blocks]
        weights = {}
        for index, layer in enumerate([*fused, self.hidden, self.output]):
            order = (2, 3, 1, 0) if layer.weight.ndim == 4 else (1, 0)
            weights[f"weights{index}"] = layer.weight.permute(order).contiguous()
            weights[f"biases{index}"] = layer.bias
        return {name: values.detach().half().numpy() for name, values in weights.items()}


def fit(groups: Sequence[Examples], epochs: int, seed: int) -> Network:
    """Train a new network on the groups of examples, and return it in evaluation mode."""
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network().to(memory_format=torch.channels_last)
    kernels = [weight for weight in network.parameters() if weight.ndim == 4]
    others = [weight for weight in network.parameters() if weight.ndim < 4]
    optimizers = Muon(kernels, weight_decay=0.1), torch.optim.AdamW(others, weight_decay=0.05)
    steps = epochs * sum(len(group.labels) // _BATCH for group in groups)
    schedules = [
        OneCycleLR(
            each, rate, steps, pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
        )
        for each, rate in zip(optimizers, (0.01, 0.003), strict=True)
    ]
    for epoch in range(epochs):
        batches = [
            (group, rows)
            for group in groups
            for rows in rng.permutation(len(group.labels) // _BATCH * _BATCH).reshape(-1, _BATCH)
        ]
        losses = []
        for group, rows in (batches[index] for index in rng.permutation(len(batches))):
            features = torch.from_numpy(group.features[rows]).float()
            features = features.flip(2) if rng.random() < 0.5 else features
            loss = _loss(network(features), torch.from_numpy(group.labels[rows]))
            network.zero_grad()
            loss.backward()
            for optimizer, schedule in zip(optimizers, schedules, strict=True):
                optimizer.step()
                schedule.step()
            losses.append(loss.item())
        _log.info("Epoch %d of %d: loss %.4f", epoch + 1, epochs, np.mean(losses))
    return network.eval()


def _loss(outputs: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Return the weighted sum of the haze, density and night losses, skipping unknown labels."""
    (haze, density, night), truth, known = outputs.T, labels.nan_to_num().T, labels.isfinite().T
    cross_entropy = functional.binary_cross_entropy_with_logits
    return (
        cross_entropy(haze, truth[0].clamp(_LABEL_SMOOTHING, 1 - _LABEL_SMOOTHING))
        + 8 * (known[1] * (density.sigmoid() - truth[1]).square()).mean()
        + 0.5
        * cross_entropy(
            night, truth[2].clamp(_LABEL_SMOOTHING / 2, 1 - _LABEL_SMOOTHING / 2), known[2].float()
        )
    )
