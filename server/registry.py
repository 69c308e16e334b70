"""The models and sources that the operator offers. A request gives a name, which is looked up and never made a path."""

import threading
from collections.abc import Iterable
from pathlib import Path
from weakref import WeakValueDictionary

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.io.reading import SUFFIXES
from myorelay.stream.sources.registry import is_device

_ALWAYS = ("push", "sim")
_ANY_LSL = "lsl:*"


class ModelRegistry:
    """Each of `sources` is one source, `lsl:*`, or a folder of recordings. The folders are listed on each request."""

    def __init__(self, models: Path | None = None, sources: Iterable[str] = ()) -> None:
        self._models, self._sources = models, [*_ALWAYS, *sources]
        self._loaded: WeakValueDictionary[tuple[Path, int, int], Model] = WeakValueDictionary()
        self._loading = threading.Lock()
        if models and not models.is_dir():
            raise MyorelayError(f"There is no folder {models}. --models takes a folder of .onnx files.")
        for source in self._sources[len(_ALWAYS) :]:
            if not (is_device(source) or source in _ALWAYS or Path(source).exists()):
                raise MyorelayError(f"Cannot allow the source {source}: there is no such file or folder.")

    def models(self) -> dict[str, Path]:
        return {path.stem: path for path in _files(self._models, (".onnx",))} if self._models else {}

    def model(self, name: str) -> Model:
        """Sessions that ask for the same file share one runtime. A file that has been replaced is loaded anew."""
        if name not in (models := self.models()):
            raise unknown_name("model", name, ["default", *models])
        with self._loading:
            try:
                stat = models[name].stat()
            except OSError as error:
                raise MyorelayError(f"Cannot read the model {name}: {error.strerror}.") from error
            key = models[name], stat.st_mtime_ns, stat.st_size
            self._loaded[key] = model = self._loaded.get(key) or load_model(models[name])
            return model

    def sources(self) -> dict[str, str]:
        """What each name opens. A recording is named without its folder."""
        offered: dict[str, str] = {}
        for source in self._sources:
            if source not in _ALWAYS and (path := Path(source)).exists():
                offered |= {f"file:{each.name}": str(each.absolute()) for each in _files(path, SUFFIXES)}
            else:
                offered[source] = source
        return offered

    def source(self, name: str) -> str:
        offered = self.sources()
        if name.startswith("lsl:") and _ANY_LSL in offered:
            return name
        if name not in offered:
            raise MyorelayError(
                f"{unknown_name('source', name, offered)} The operator adds others with --allow-source."
            )
        return offered[name]


def _files(place: Path, suffixes: tuple[str, ...]) -> list[Path]:
    paths = sorted(place.glob("[!.]*")) if place.is_dir() else [place]
    return [path for path in paths if path.suffix.lower() in suffixes and path.is_file()]
