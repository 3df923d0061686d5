"""The one function that Ray workers run."""

import pickle
import traceback
from typing import Any

import cloudpickle

from ...core.errors import TrialfrontError
from ..execution.loading import SimulatorCache
from ..execution.surroundings import prepare_worker
from ..source.simulator import Simulator

_cache = SimulatorCache(expendable=True)


def execute(fingerprint: str, stored: list[Any], call: bytes, item: bytes) -> bytes:
    """Run `call` on `item`, and return a pickle of the error, if any, and the result.

    `stored` holds a reference to the simulator: in a list, Ray does not fetch it for every call.
    """
    import ray

    prepare_worker()
    try:
        loaded = _cache.get(fingerprint, lambda: Simulator(**ray.get(stored[0])))
        outcome = None, pickle.loads(call)(loaded, pickle.loads(item))
        return bytes(cloudpickle.dumps(outcome))
    except TrialfrontError as error:
        return pickle.dumps((error, None))
    except Exception:
        return pickle.dumps((TrialfrontError(f"A worker failed:\n{traceback.format_exc()}"), None))
