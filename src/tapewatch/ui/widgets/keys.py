"""Key bindings."""

from textual.binding import Binding


def key(keys: str, action: str, id: str) -> Binding:
    """With priority, a key is acted on before the next is routed, so bursts over ssh keep order."""
    return Binding(keys, action, id=id, show=False, priority=True)
