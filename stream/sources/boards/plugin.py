"""A source that another package has registered for a scheme. docs/plugins.md gives what it must provide."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from myorelay.stream.channels import channel_names, is_order_fixed, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import checked_rate
from myorelay.stream.plugins import load_plugin, plugins
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.boards.base import Board

_POLL_S = 0.001


class PluginBoard(Board):
    """Opens the plug-in's device, and opens it again after any failure. The samples between are a declared gap."""

    def __init__(self, scheme: str, address: str, rate_hz: float | None, channels: str | None) -> None:
        self._open, self._rate_hz, self._picks = load_plugin(plugins("sources")[scheme]), rate_hz, channels
        super().__init__(SourceInfo(scheme, address))

    def _chunks(self) -> Iterator[Chunk]:
        name = f"{self.info.kind}:{self.info.name}"
        try:
            with closing(self._open(self.info.name)) as device:
                names = channel_names(list(device.channels))
                chosen = pick_channels(self._picks, names) if self._picks else list(range(len(names)))
                picked = tuple(names[i] for i in chosen)
                rate_hz = checked_rate(self._rate_hz or device.rate_hz, name)
                fixed = is_order_fixed(picked, self._picks)
                self._connected_info = replace(self.info, rate_hz=rate_hz, channels=picked, fixed_order=fixed)
                while not self._closing.is_set():
                    samples = np.array(device.read(), dtype=np.float64)
                    if not samples.size:
                        self._closing.wait(_POLL_S)
                    elif samples.shape[1:] == (len(names),):
                        yield Chunk(samples[:, chosen], np.full(len(samples), time.perf_counter()))
                    else:
                        raise MyorelayError(f"{name} must give samples x {len(names)} channels, not {samples.shape}")
        except MyorelayError:
            raise
        except Exception as error:  # Another package's code may raise anything.
            raise MyorelayError(f"cannot read {name}: {error!r}") from error
