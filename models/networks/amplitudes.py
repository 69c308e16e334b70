"""A first layer that measures amplitudes, for a network that has only one short recording to learn from."""

import torch
from torch import Tensor, nn

_FLOOR = 0.03  # under the logarithm, as a share of the mean amplitude
_JITTER = 0.4  # in standard deviations; without it, the network leans on details that hold for one repetition only

# Kernels start as these taps in time, times these across three electrodes: the signal, its bands, and how far it
# agrees with its neighbours. From random ones, a few seconds of EMG do not lead there.
_SAME, _STEP, _SUM = (0, 1, 0), (0, 1, -1), (0, 1, 1)
_WIDE_STEP, _WIDE_SUM = (1, 0, -1), (1, 0, 1)
_STARTS = (
    *((taps, _SAME) for taps in (_SAME, _STEP, _SUM, (1, -2, 1), (1, 2, 1), _WIDE_STEP)),
    *((taps, across) for taps in (_SAME, _STEP) for across in (_SUM, _STEP, _WIDE_SUM, _WIDE_STEP)),
    (_SUM, _SUM),
    (_SUM, _STEP),
)


class Amplitudes(nn.Module):
    """3 x 3 kernels on each plane, whose outputs are rectified and averaged over the window.

    It gives the mean of their logarithms at each electrode, and how far each lies from that mean, which effort hardly
    changes. From batch x planes x samples x padded columns, to batch x `out_channels` x 1 x columns.
    """

    def __init__(self, planes: int, kernels: int) -> None:
        super().__init__()
        self.out_channels = planes * (kernels + 1)
        self.kernels = nn.Conv2d(planes, planes * kernels, 3, groups=planes, bias=False)
        self.standard = nn.BatchNorm2d(self.out_channels, affine=False)
        starts = torch.stack([torch.outer(*torch.tensor(pair, dtype=torch.float32)) for pair in _STARTS[:kernels]])
        by_plane = self.kernels.weight.data.view(planes, kernels, 3, 3)
        by_plane[:, : len(starts)] = starts / torch.linalg.matrix_norm(starts, keepdim=True)

    def forward(self, x: Tensor) -> Tensor:
        logs = (self.kernels(x).abs().mean(dim=2, keepdim=True) + _FLOOR).log().unflatten(1, (self.kernels.groups, -1))
        level = logs.mean(dim=2, keepdim=True)
        scores: Tensor = self.standard(torch.cat((level, logs - level), dim=2).flatten(1, 2))
        return scores + _JITTER * torch.randn_like(scores) if self.training else scores
