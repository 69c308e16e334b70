"""Cropping pictures in torch, and changing them at random for training.

Pictures are batch x planes x rows x columns. A box is its top, bottom, left and right, as shares of the picture.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

WHOLE = (0.0, 1.0, 0.0, 1.0)


def cropped(pictures: Tensor, boxes: Tensor) -> Tensor:
    """Each picture's own box, stretched to the full size. It is two products, so it exports at any batch size."""
    down, across = _stretching(boxes[:, :2], pictures.shape[2]), _stretching(boxes[:, 2:], pictures.shape[3])
    return down[:, None] @ pictures @ across[:, None].transpose(2, 3)


def box_round(maps: Tensor, threshold: float, margin: float) -> Tensor:
    """For each of batch x rows x columns, the box of all that reaches this share of its peak, and a margin."""
    edges = []
    for peaks in maps.amax(dim=2), maps.amax(dim=1):
        count = peaks.shape[1]
        inside = peaks >= threshold * peaks.amax(dim=1, keepdim=True)
        starts = torch.arange(count, device=maps.device) / count
        edges.append(torch.where(inside, starts, 1.0).amin(dim=1) - margin)
        edges.append(torch.where(inside, starts + 1 / count, 0.0).amax(dim=1) + margin)
    return torch.stack(edges, dim=1).clamp(0, 1)


def varied(pictures: Tensor, *, zoom: float = 0, mirror: bool = False, tilt_deg: float = 0, noise: float = 0) -> Tensor:
    """`zoom` is the most of each side that is cut off. Half are mirrored, and half get `noise` times their variance."""

    def chance(*shape: int) -> Tensor:
        return torch.rand(len(pictures), *shape, device=pictures.device)

    if zoom:
        lost = zoom * chance(2)
        starts = lost * chance(2)
        pictures = cropped(pictures, torch.stack((starts, starts + 1 - lost), dim=2).flatten(1))
    if mirror:
        pictures = torch.where(chance(1, 1, 1) < 0.5, pictures.flip(3), pictures)
    if tilt_deg:
        angles = math.radians(tilt_deg) * (2 * chance() - 1)
        cos, sin = angles.cos(), angles.sin()
        turns = torch.stack((cos, -sin, 0 * sin, sin, cos, 0 * sin), dim=1).view(-1, 2, 3)
        grid = functional.affine_grid(turns, list(pictures.shape), align_corners=False)
        pictures = functional.grid_sample(pictures, grid, padding_mode="reflection", align_corners=False)
    if noise:
        sd = (noise * pictures.var(dim=(1, 2, 3), keepdim=True)).sqrt() * (chance(1, 1, 1) < 0.5)
        pictures = pictures + sd * torch.randn_like(pictures)
    return pictures


def _stretching(spans: Tensor, count: int) -> Tensor:
    """Batch x new x old: linear interpolation."""
    pixels = torch.arange(count, dtype=spans.dtype, device=spans.device)
    centres = count * spans[:, :1] + (pixels + 0.5) * (spans[:, 1:] - spans[:, :1]) - 0.5
    return torch.relu(1 - (centres.clamp(0, count - 1)[:, :, None] - pixels).abs())
