"""The latency budget, and whether a model can meet it on this machine."""

from myorelay.stream.inference.model import Model

BUDGET_MS = 300.0
DEFAULT_STALL_MS = 200.0
_TRANSPORT_MS = 2.0  # an allowance for LSL and the WebSocket on one machine


def budget_warnings(model: Model) -> list[str]:
    """Return a warning if the model cannot meet the budget, and another if it is slower than its hop."""
    card, model_ms, warnings = model.card, model.run_ms, []
    if card.window_ms + model_ms + _TRANSPORT_MS > BUDGET_MS:
        warnings.append(
            f"This model cannot meet the {BUDGET_MS:g} ms budget: its window is {card.window_ms:g} ms, "
            f"and it takes {model_ms:.1f} ms to run. Make one with a shorter --window-ms."
        )
    if model_ms > card.hop_ms:
        warnings.append(
            f"This model takes {model_ms:.0f} ms, and its hop is {card.hop_ms:g} ms. Windows will be skipped."
        )
    return warnings
