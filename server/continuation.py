"""Making the pipeline that takes over from a live one, when a recording begins or a correction goes live."""

from myorelay.stream.engine import Engine
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline


def continuation(engine: Engine, old: Pipeline, model: Model) -> Pipeline:
    """Return a pipeline of `model`, with all that `old` has learned, on the same execution provider."""
    from myorelay.export.model_file import with_card_fields

    adapted = with_card_fields(model, adapted=engine.call(old.adapter.adapted))
    return engine.make_pipeline(adapted.on(old.model.runtime))
