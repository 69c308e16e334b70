"""The models and sources that the operator offers. A name in a request is looked up, and is never used as a path."""

import threading
from collections.abc import Iterable
from pathlib import Path
from weakref import WeakValueDictionary

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.model import Model, load_model_on
from myorelay.stream.inference.runtime import ONE_CPU_THREAD, Runtime
from myorelay.stream.io.reading import SUFFIXES
from myorelay.stream.io.registry import FORMATS
from myorelay.stream.sources.registry import is_device

# A folder's JSON and WAV files are seldom EMG, so each is offered only if it is named itself.
_OFFERED_IN_FOLDERS = tuple({*SUFFIXES} - {suffix for kind in FORMATS if kind.incidental for suffix in kind.suffixes})
_ALWAYS_OFFERED = ("push", "sim")
_ANY_LSL = "lsl:*"


class ModelRegistry:
    """Looks up the offered models and sources by name. Folders are listed again on each request.

    `models` is a folder of model files, which run on `runtime`. Each of `sources` is one source, `lsl:*`, or a folder
    of recordings.
    """

    def __init__(
        self, models: Path | None = None, sources: Iterable[str] = (), runtime: Runtime = ONE_CPU_THREAD
    ) -> None:
        self._models, self._sources, self._runtime = models, [*_ALWAYS_OFFERED, *sources], runtime
        self._loaded: WeakValueDictionary[tuple[Path, int, int], Model] = WeakValueDictionary()
        self._loading = threading.Lock()
        if models and not models.is_dir():
            raise MyorelayError(f"There is no folder {models}. --models takes a folder of .onnx files.")
        for source in self._sources[len(_ALWAYS_OFFERED) :]:
            if not (is_device(source) or source in _ALWAYS_OFFERED or Path(source).exists()):
                raise MyorelayError(f"Cannot allow the source {source}: there is no such file or folder.")

    def __reduce__(self) -> tuple[type["ModelRegistry"], tuple[Path | None, list[str], Runtime]]:
        """Send the offers to a worker process, without the models that have been loaded."""
        return ModelRegistry, (self._models, self._sources[len(_ALWAYS_OFFERED) :], self._runtime)

    def models(self) -> dict[str, Path]:
        return {path.stem: path for path in _files(self._models, (".onnx",))} if self._models else {}

    def model(self, name: str) -> Model:
        """Return the named model. Sessions that use the same file share it, and a replaced file is loaded again."""
        if name not in (models := self.models()):
            raise unknown_name("model", name, ["default", *models])
        with self._loading:
            try:
                stat = models[name].stat()
            except OSError as error:
                raise MyorelayError(f"Cannot read the model {name}: {error.strerror}.") from error
            key = models[name], stat.st_mtime_ns, stat.st_size
            self._loaded[key] = model = self._loaded.get(key) or load_model_on(self._runtime, models[name])
            return model

    def sources(self) -> dict[str, str]:
        """Return the `--source` value for each offered name. A recording's name leaves out its folder."""
        offered: dict[str, str] = {}
        for source in self._sources:
            if source not in _ALWAYS_OFFERED and (path := Path(source)).exists():
                files = _files(path, _OFFERED_IN_FOLDERS if path.is_dir() else SUFFIXES)
                offered |= {f"file:{file.name}": str(file.absolute()) for file in files}
            else:
                offered[source] = source
        return offered

    def source(self, name: str) -> str:
        """Return the `--source` value for a name, or raise MyorelayError if it is not offered."""
        offered = self.sources()
        if name.startswith("lsl:") and _ANY_LSL in offered:
            return name
        if name not in offered:
            raise MyorelayError(
                f"{unknown_name('source', name, offered)} The operator adds others with --allow-source."
            )
        return offered[name]


def _files(file_or_folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    paths = sorted(file_or_folder.glob("[!.]*")) if file_or_folder.is_dir() else [file_or_folder]
    return [path for path in paths if path.suffix.lower() in suffixes and path.is_file()]
