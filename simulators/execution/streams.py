"""The random stream of each trial."""

import hashlib
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np


def seed_trial(
    stream: bytes, replicate: int, generators: Sequence[Any] = ()
) -> np.random.Generator:
    """The generator for one replicate of `stream`.

    Whatever else a simulator might draw from is seeded too, each apart from the rest: `np.random`,
    `random`, their twins in Numba, and `generators`, which the simulator made for itself.
    """
    digest = _digest(stream, replicate)
    words = np.frombuffer(digest, dtype="<u4")
    np.random.seed(words[4:8])
    random.seed(int.from_bytes(digest[32:48], "little"))
    if numba := sys.modules.get("numba._helperlib"):
        numba.rnd_seed(numba.rnd_get_np_state_ptr(), int(words[12]))
        numba.rnd_seed(numba.rnd_get_py_state_ptr(), int(words[13]))
    for position, generator in enumerate(generators):
        _reseed(generator, [position, *words.tolist()])
    return _generator(digest)


def own_stream(stream: bytes, replicate: int) -> np.random.Generator:
    """The generator that `seed_trial` returns, with nothing else seeded."""
    return _generator(_digest(stream, replicate))


def entropy_for_r(stream: bytes, replicate: int) -> bytes:
    """Random bytes for one replicate, apart from those behind its generator."""
    return _digest(stream, replicate)[16:]


def _digest(stream: bytes, replicate: int) -> bytes:
    return hashlib.blake2b(replicate.to_bytes(16, "little"), key=stream).digest()


def _generator(digest: bytes) -> np.random.Generator:
    entropy = np.frombuffer(digest, dtype="<u4", count=4)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy)))


def _reseed(generator: Any, entropy: list[int]) -> None:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        bits.state = type(bits)(entropy).state
    elif isinstance(generator, np.random.RandomState):
        generator.seed(entropy)
    else:
        generator.seed(str(entropy))


@contextmanager
def global_streams_restored() -> Iterator[None]:
    """Leave the caller's `np.random` and `random` as they were."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
