"""The SOAP optimiser: Adam in the eigenbasis of each weight matrix's gradients. Small networks learn fast by it."""

from collections.abc import Callable, Sequence

import torch
from tqdm import trange

_MOMENTUM, _SQUARES, _COVARIANCES = 0.08, 0.03, 0.01  # the share of a running mean that each step replaces
_REFRESH = 20  # steps between eigendecompositions
_WARM_UP = 60
_LONGEST_GRADIENT = 0.3


class _Moments:
    """Of one parameter's gradient, as a matrix of outputs by inputs."""

    def __init__(self, parameter: torch.Tensor) -> None:
        self.mean = torch.zeros(len(parameter), parameter[0].numel())
        self.squares = torch.zeros_like(self.mean)
        self.covariances = [torch.zeros(side, side) for side in self.mean.shape]
        self.bases = [torch.eye(side) for side in self.mean.shape]

    def direction(self, gradient: torch.Tensor, step: int) -> torch.Tensor:
        matrix = gradient.reshape(self.mean.shape)
        self.mean.lerp_(matrix, _MOMENTUM)
        for covariance, product in zip(self.covariances, (matrix @ matrix.T, matrix.T @ matrix), strict=True):
            covariance.lerp_(product, max(_COVARIANCES, 1 / step))
        if step < _REFRESH / 2 or step % _REFRESH == 0:
            self.bases = [torch.linalg.eigh(each.double()).eigenvectors.float() for each in self.covariances]
        left, right = self.bases
        self.squares.lerp_((left.T @ matrix @ right) ** 2, max(_SQUARES, 1 / step))
        return (left @ (left.T @ self.mean @ right / (self.squares.sqrt() + 1e-8)) @ right.T).reshape(gradient.shape)


def minimise(loss: Callable[[], torch.Tensor], parameters: Sequence[torch.Tensor], steps: int, rate: float) -> None:
    """`loss` draws a new batch at each call. The rate falls in a straight line to zero."""
    moments = [_Moments(parameter.requires_grad_()) for parameter in parameters]
    for step in trange(1, steps + 1, disable=None):
        loss().backward()
        torch.nn.utils.clip_grad_norm_(parameters, _LONGEST_GRADIENT)
        with torch.no_grad():
            for parameter, each in zip(parameters, moments, strict=True):
                parameter -= rate * min(step / _WARM_UP, 1 - step / steps) * each.direction(parameter.grad, step)
                parameter.grad = None
