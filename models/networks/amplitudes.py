"""A first layer that measures amplitudes, for a network that has only one short recording to learn from."""

import torch
from torch import Tensor, nn

_FLOOR = 0.03  # added before the logarithm, as a share of the mean amplitude
_JITTER = 0.4  # in standard deviations; without it, the network relies on details that hold for one repetition only

# Each kernel starts as the outer product of taps in time and taps across three electrodes. They measure the signal, its
# bands, and its agreement with its neighbours. A few seconds of EMG are too little to learn this from a random start.
_SAME, _STEP, _SUM = (0, 1, 0), (0, 1, -1), (0, 1, 1)
_WIDE_STEP, _WIDE_SUM = (1, 0, -1), (1, 0, 1)
_INITIAL_KERNELS = (
    *((taps, _SAME) for taps in (_SAME, _STEP, _SUM, (1, -2, 1), (1, 2, 1), _WIDE_STEP)),
    *((taps, across) for taps in (_SAME, _STEP) for across in (_SUM, _STEP, _WIDE_SUM, _WIDE_STEP)),
    (_SUM, _SUM),
    (_SUM, _STEP),
)


class Amplitudes(nn.Module):
    """Applies 3 x 3 kernels to each plane, rectifies their outputs and averages them over the window.

    At each electrode it gives the mean of the kernels' log amplitudes, and each one's difference from that mean, which
    effort hardly changes. The input is batch x planes x samples x padded columns, and the output is batch x
    `out_channels` x 1 x columns.
    """

    def __init__(self, planes: int, kernels: int) -> None:
        super().__init__()
        self.out_channels = planes * (kernels + 1)
        self.kernels = nn.Conv2d(planes, planes * kernels, 3, groups=planes, bias=False)
        self.standard = nn.BatchNorm2d(self.out_channels, affine=False)
        initial = torch.stack(
            [torch.outer(*torch.tensor(pair, dtype=torch.float32)) for pair in _INITIAL_KERNELS[:kernels]]
        )
        by_plane = self.kernels.weight.data.view(planes, kernels, 3, 3)
        by_plane[:, : len(initial)] = initial / torch.linalg.matrix_norm(initial, keepdim=True)

    def forward(self, x: Tensor) -> Tensor:
        logs = (self.kernels(x).abs().mean(dim=2, keepdim=True) + _FLOOR).log().unflatten(1, (self.kernels.groups, -1))
        level = logs.mean(dim=2, keepdim=True)
        scores: Tensor = self.standard(torch.cat((level, logs - level), dim=2).flatten(1, 2))
        return scores + _JITTER * torch.randn_like(scores) if self.training else scores
