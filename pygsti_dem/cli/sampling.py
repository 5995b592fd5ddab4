"""The arguments of the commands that sample: the model, priors, postselection and workers."""

import argparse
import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

import stim

from pygsti_dem.circuits.files import read_circuit
from pygsti_dem.cli.inputs import load_noise
from pygsti_dem.textfiles import read_text

_MAX_POSTSELECTED = 10**7


def add_postselection(parser: argparse.ArgumentParser) -> None:
    text = "'all', or detector indices such as 0,4-7"
    parser.add_argument("--postselect", type=_detectors, metavar="LIST", help=text)


def add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="worker processes (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_cluster_size(parser: argparse.ArgumentParser) -> None:
    text = "the most faults that the circuit sampler sums together, from 2 to 12 (default: 7)"
    parser.add_argument("--cluster-size", type=int, metavar="N", help=text)


def _detectors(text: str) -> str | list[int]:
    if text == "all":
        return text
    indices: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*D?([0-9]+)(?:-D?([0-9]+))?\s*", item)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MAX_POSTSELECTED - len(indices):
            raise argparse.ArgumentTypeError(f"{item!r} is not 'all', an index or a range such as 4-7")
        indices += range(int(match[1]), int(match[2] or match[1]) + 1)
    return indices


def load_model(path: str) -> stim.Circuit | stim.DetectorErrorModel:
    if not path.lower().endswith(".dem"):
        return read_circuit(path)
    text = read_text(path)
    try:
        return stim.DetectorErrorModel(text + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(f"{path} is not a detector error model: {error}") from None


def load_priors(name: str) -> Any:
    if name in ("tailored", "twirled"):
        return name
    if not os.path.exists(name):
        raise ValueError(f"--priors {name} is not 'tailored', 'twirled' or a file that exists.")
    if name.lower().endswith(".dem"):
        return load_model(name)
    return load_noise(argparse.Namespace(noise=name))


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator[dict[str, Any]]:
    if address is None:
        yield {}
        return
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask. Run: pip install 'pygsti-dem[dask]'") from None
    with distributed.Client(address) as client:
        yield {"workers": client}
