"""``pygsti-dem sample``: the logical error rate of one model. `threshold` shares its options."""

import argparse
import re
from pathlib import Path
from typing import Any

from pygsti_dem.cli.inputs import (
    add_build_arguments,
    add_input_arguments,
    bit_string,
    given_options,
    load_noise,
)
from pygsti_dem.cli.pictures import PICTURES, check_outputs, save_picture
from pygsti_dem.cli.sampling import (
    add_cluster_size,
    add_postselection,
    add_workers,
    dask_client,
    load_model,
    load_priors,
)

_SAMPLING = ("decoder", "postselect", "max_shots", "max_errors", "logical_qubits", "confidence", "seed")
_SOURCES = ("sweep_bits", "patterns", "sampler", "cluster_size")


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("sample", help="estimate a logical error rate")
    parser.add_argument("circuit", help="a stim circuit file, or a detector error model ending in .dem")
    add_input_arguments(parser)
    parser.add_argument("--scales", nargs="+", type=float, metavar="P", help="factors on the noise model")
    parser.add_argument("--rounds", type=float, metavar="N", help="also give the rate per round")
    add_sampling_arguments(parser)
    parser.set_defaults(run=run)


def add_sampling_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    decoders = "pymatching (default), pymatching-correlated, beam, bposd, tesseract, tesseract-short-beam"
    add("--decoder", nargs="+", metavar="NAME", help=f"{decoders}; several decode the same shots")
    add(
        "--priors", nargs="+", metavar="NAME", help="tailored (default), twirled, a noise file or a .dem file"
    )
    add_postselection(parser)
    add("--max-shots", type=float, metavar="N", help="shots at each point (default: 10000)")
    add("--max-errors", type=float, metavar="N", help="stop a point sooner, at this many errors")
    add("--logical-qubits", type=int, metavar="K", help="for rates per qubit (default: the observables)")
    add("--confidence", type=float, default=0.95, metavar="C", help="of the intervals (default: 0.95)")
    add("--seed", type=int, help="make the counts repeatable")
    add_workers(parser)
    add_build_arguments(parser)
    add(
        "--sweep-bits",
        type=_sweep_bits,
        metavar="BITS",
        help="values of sweep[0], sweep[1], ..., as in 0110; or an average over 0110,1001 or over 'random' ones",
    )
    add("--patterns", type=int, metavar="N", help="with --sweep-bits random: how many to draw (default: 16)")
    add("--sampler", choices=("dem", "circuit"), help="dem (default), or circuit: slower, with interference")
    add_cluster_size(parser)
    add("--out", metavar="CSV", help="add results to this file for sinter, resuming from what it holds")
    add("--plot", metavar="PATH", help=f"save a picture ({', '.join(PICTURES)})")
    add("--quiet", action="store_true", help="show no progress bar")


def _sweep_bits(text: str) -> str | list[list[bool]]:
    return text if text == "random" else [bit_string(item) for item in text.split(",")]


def run(args: argparse.Namespace) -> None:
    check_outputs(args)
    if args.scales and not args.noise:
        raise ValueError("--scales multiplies a noise model. Give one with --noise.")
    over = {"p": args.scales} if args.scales else {}
    labels = {"circuit": Path(args.circuit).name}
    table = run_sweep(
        args, load_model(args.circuit), load_noise(args), over, rounds=args.rounds, labels=labels
    )
    print_table(table.drop(columns="circuit"))
    if args.plot:
        from pygsti_dem.analysis import plot_error_rates

        x = "p" if args.scales else "priors" if table.priors.nunique() > 1 else "decoder"
        save_picture(args.plot, [lambda ax: plot_error_rates(table, x, ax=ax)])


def sampling_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of `sweep` that were given."""
    options = given_options(args, *_SAMPLING, *_SOURCES, "workers")
    options["priors"] = args.priors and {name: load_priors(name) for name in args.priors}
    return {name: value for name, value in {**options, "resume": args.out}.items() if value is not None}


def run_sweep(args: argparse.Namespace, circuit: Any, noise: Any, over: dict[str, Any], **more: Any) -> Any:
    from pygsti_dem.analysis import sweep

    options = sampling_options(args)
    with dask_client(args.scheduler) as client:
        return sweep(circuit, noise, over=over, progress=not args.quiet, **options, **client, **more)


def print_table(table: Any) -> None:
    """Only the main rate keeps its interval, so that a row fits a terminal."""
    bounds = [name for name in table if re.fullmatch(r"(rate_per_.*|discard_rate)_(low|high)", name)]
    hidden = ["seconds", *bounds]
    if "discard_rate" not in table:
        hidden.append("discards")
    print(table.drop(columns=hidden).to_string(index=False, float_format="{:.4g}".format), flush=True)
