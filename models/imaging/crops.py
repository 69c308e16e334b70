"""Crops pictures in torch, and augments them for training.

Pictures are batch x planes x rows x columns. A box is its top, bottom, left and right, as shares of the picture.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

WHOLE = (0.0, 1.0, 0.0, 1.0)


def cropped(pictures: Tensor, boxes: Tensor) -> Tensor:
    """Crop each picture to its box, and stretch that to the full size.

    The crop is two matrix products, so it exports at any batch size.
    """
    down, across = _interpolation(boxes[:, :2], pictures.shape[2]), _interpolation(boxes[:, 2:], pictures.shape[3])
    return down[:, None] @ pictures @ across[:, None].transpose(2, 3)


def bounding_box(maps: Tensor, threshold: float, margin: float) -> Tensor:
    """Return each map's bounding box of the values that reach `threshold` times its peak, widened by `margin`.

    `maps` is batch x rows x columns, and the result is batch x 4.
    """
    edges = []
    for peaks in maps.amax(dim=2), maps.amax(dim=1):
        count = peaks.shape[1]
        inside = peaks >= threshold * peaks.amax(dim=1, keepdim=True)
        starts = torch.arange(count, device=maps.device) / count
        edges.append(torch.where(inside, starts, 1.0).amin(dim=1) - margin)
        edges.append(torch.where(inside, starts + 1 / count, 0.0).amax(dim=1) + margin)
    return torch.stack(edges, dim=1).clamp(0, 1)


def varied(pictures: Tensor, *, zoom: float = 0, mirror: bool = False, tilt_deg: float = 0, noise: float = 0) -> Tensor:
    """Augment each picture with its own random crop, mirroring, rotation and noise.

    `zoom` is the largest share of each side that is cut off, and `tilt_deg` the largest rotation. With `mirror`, half
    of the pictures are reversed from left to right. Half get Gaussian noise with `noise` times their own variance.

    No library does this here, because torchvision's transforms make one random draw for a whole batch, and both a loop
    over them and Kornia are slower on the small pictures of the live presets and the signal transformer.
    """

    def uniform(*shape: int) -> Tensor:
        return torch.rand(len(pictures), *shape, device=pictures.device)

    if zoom:
        cut = zoom * uniform(2)
        starts = cut * uniform(2)
        pictures = cropped(pictures, torch.stack((starts, starts + 1 - cut), dim=2).flatten(1))
    if mirror:
        pictures = torch.where(uniform(1, 1, 1) < 0.5, pictures.flip(3), pictures)
    if tilt_deg:
        angles = math.radians(tilt_deg) * (2 * uniform() - 1)
        cos, sin = angles.cos(), angles.sin()
        rotations = torch.stack((cos, -sin, 0 * sin, sin, cos, 0 * sin), dim=1).view(-1, 2, 3)
        grid = functional.affine_grid(rotations, list(pictures.shape), align_corners=False)
        pictures = functional.grid_sample(pictures, grid, padding_mode="reflection", align_corners=False)
    if noise:
        sd = (noise * pictures.var(dim=(1, 2, 3), keepdim=True)).sqrt() * (uniform(1, 1, 1) < 0.5)
        pictures = pictures + sd * torch.randn_like(pictures)
    return pictures


def _interpolation(spans: Tensor, count: int) -> Tensor:
    """Return linear interpolation matrices (batch x new x old) that stretch each span to `count` pixels."""
    pixels = torch.arange(count, dtype=spans.dtype, device=spans.device)
    centres = count * spans[:, :1] + (pixels + 0.5) * (spans[:, 1:] - spans[:, :1]) - 0.5
    return torch.relu(1 - (centres.clamp(0, count - 1)[:, :, None] - pixels).abs())
