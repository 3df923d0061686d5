"""What a worker can be asked to do with a simulator, besides running a chunk of trials."""

from collections.abc import Callable
from typing import Any

from ...core.errors import TrialfrontError
from ..failures import SimulatorError
from .clock import Clock
from .loading import Loaded
from .outputs import BadOutput
from .signature import Signature
from .streams import seed_trial


def read_signature(loaded: Loaded, _: None) -> Signature:
    """The simulator's parameters."""
    return loaded.signature


def apply(
    function: Callable[[Any, Any], Any],
    limit: float | None,
    loaded: Loaded,
    numbered: tuple[int, Any],
) -> Any:
    """``function(user's function, item)``, with any error in the user's code made presentable."""
    position, item = numbered
    with loaded.active(), Clock(limit, loaded.expendable) as clock:
        seed_trial(b"map", position, loaded.generators)
        try:
            return clock.call(function, loaded.function, item)
        except (TrialfrontError, KeyboardInterrupt):
            raise
        except BadOutput as error:
            raise SimulatorError(f"{loaded.simulator.name} failed: {error}") from None
        except BaseException as error:
            message = f"{loaded.simulator.name} failed: {loaded.reason(error, limit)}"
            raise SimulatorError(message, loaded.traceback(error)) from None
