"""The one function that Ray workers run."""

import pickle
import platform
import signal
import sys
import traceback
from functools import cache, lru_cache

import cloudpickle

from ...core.errors import TrialfrontError
from ..execution.loading import Loaded, SimulatorCache
from ..execution.surroundings import prepare_worker
from ..source.simulator import Simulator
from .software import software

_cache = SimulatorCache(expendable=True)


def execute(message: bytes, simulator: bytes) -> bytes:
    """Run a call on an item. Return a pickle of its result or error, and of what it ran with.

    `message` has the simulator's fingerprint, the call and the item. All are pickled.
    """
    prepare_worker()
    _survive_late_ticks()
    description = None
    try:
        fingerprint, call, item = pickle.loads(message)
        loaded = _cache.get(fingerprint, lambda: Simulator(**pickle.loads(simulator)))
        description = _describe(loaded)
        result = pickle.loads(call)(loaded, pickle.loads(item))
        return bytes(cloudpickle.dumps((result, description)))
    except TrialfrontError as error:
        return pickle.dumps((error, description))
    except Exception:
        failure = TrialfrontError(f"A worker failed:\n{traceback.format_exc()}")
        return pickle.dumps((failure, description))


@cache
def _survive_late_ticks() -> None:
    """A tick of a trial's clock can reach another thread after the clock has stopped.

    By default that would end the process, and the trial would be blamed.
    """
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, lambda *_: None)


@lru_cache(maxsize=SimulatorCache.SIZE)
def _describe(loaded: Loaded) -> bytes:
    return pickle.dumps((platform.node(), software(loaded.simulator) | loaded.signature.versions))
