"""Bridges carry the prediction stream to devices. docs/bridges.md is their reference."""

from myorelay.clients.bridges.registry import TARGETS, open_device

__all__ = ["TARGETS", "open_device"]
