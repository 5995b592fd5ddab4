"""Starting worker processes, and sending experiments to them."""

import contextlib
import functools
import multiprocessing
import os
import pickle
import sys
import threading
import types
import zlib
from collections.abc import Iterator

from pygsti_dem.analysis.experiments import Experiment


def pack(experiment: Experiment) -> bytes:
    """Serialize an experiment, with the code of any decoder defined in a script or notebook."""
    try:
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    try:
        if pickler is pickle and any(
            type(row.decoder.source).__module__ == "__main__" for row in experiment.decodings
        ):
            raise pickle.PicklingError("it is defined in a script or notebook, and cloudpickle is missing")
        return zlib.compress(pickler.dumps(experiment), 1)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise ValueError(f"The decoder cannot be sent to workers: {error}. Use workers=1.") from error


def unpack(payload: bytes) -> Experiment:
    return pickle.loads(zlib.decompress(payload))


@contextlib.contextmanager
def main_module_hidden() -> Iterator[None]:
    """Keep processes started meanwhile from running the user's script again, so it needs no guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@functools.cache
def exit_with_parent() -> None:
    """End this worker when its parent is killed. Left alone, it would wait for work for ever."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
