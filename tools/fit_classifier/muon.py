"""Implement the Muon optimizer (Keller Jordan and others, 2024) for the convolution weights."""

from collections.abc import Iterable

import torch

_MOMENTUM = 0.9
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315
"""These are the coefficients of the Newton-Schulz iteration that orthogonalizes an update."""


class Muon(torch.optim.Optimizer):
    """`Muon` is gradient descent with momentum that orthogonalizes each weight matrix's update.

    The step is then about equally long in every direction. This helps because the haze classifier's
    features are strongly correlated, and plain gradient descent is slow to learn their differences.
    """

    def __init__(self, weights: Iterable[torch.Tensor], weight_decay: float) -> None:
        super().__init__(weights, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                momentum.mul_(_MOMENTUM).add_(weight.grad)
                direction = _orthogonalized((weight.grad + _MOMENTUM * momentum).flatten(1))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(direction.view(weight.shape), alpha=group["lr"])


def _orthogonalized(matrix: torch.Tensor) -> torch.Tensor:
    """Return `matrix` with its singular values moved close to 1.

    The matrix should have no more rows than columns.
    """
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
