"""``pygsti-dem rare``: a logical error rate that is too small to sample."""

import argparse
import functools
from typing import Any

from pygsti_dem.arguments import check_range
from pygsti_dem.cli.inputs import (
    add_build_arguments,
    add_input_arguments,
    bit_string,
    given_options,
    load_noise,
)
from pygsti_dem.cli.pictures import check_outputs, save_picture
from pygsti_dem.cli.sampling import (
    add_cluster_size,
    add_postselection,
    add_workers,
    dask_client,
    load_model,
    load_priors,
)

_OPTIONS = ("sampler", "decoder", "postselect", "max_seconds", "precision", "max_shots", "confidence", "seed")
_BUDGET_ROWS = 20


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("rare", help="estimate a logical error rate too small to sample")
    add = parser.add_argument
    add("circuit", help="a stim circuit file, or a detector error model ending in .dem; {d} is the distance")
    add_input_arguments(parser)
    add("--sampler", choices=("dem", "circuit"), help="dem (default), or circuit: faults add as amplitudes")
    add_cluster_size(parser)
    add("--decoder", metavar="NAME", help="as for sample (default: pymatching)")
    add(
        "--priors",
        default="tailored",
        metavar="NAME",
        help="tailored (default), twirled, a noise file or a .dem",
    )
    add_postselection(parser)
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help="for the whole run (default: 60 a row, or --precision 0.05)",
    )
    add(
        "--precision", type=float, metavar="F", help="stop once the interval is within this share of the rate"
    )
    add("--max-shots", type=float, metavar="N", help="stop a row at about this many decoded shots")
    add("--distances", nargs="+", type=int, metavar="D", help="run each of these for {d}, and fit Lambda")
    add(
        "--target",
        type=float,
        metavar="RATE",
        help="with --distances: find the distance that reaches this rate",
    )
    add(
        "--rounds",
        type=_rounds,
        metavar="N",
        help="a number or 'distance': also give, and fit, the rate per round",
    )
    add("--confidence", type=float, default=0.95, metavar="C", help="of the intervals (default: 0.95)")
    add("--seed", type=int, help="make a run without a time limit repeatable")
    add_workers(parser)
    add_build_arguments(parser)
    add("--sweep-bits", type=bit_string, metavar="BITS", help="values of sweep[0], sweep[1], ..., as in 0110")
    add("--budget", action="store_true", help="also print the errors that the failures come from")
    add("--curve", action="store_true", help="also print the rate at stronger noise")
    add("--plot", metavar="PATH", help="save a picture of that curve (.png, .pdf, .svg)")
    add("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=run, out=None)


def _rounds(text: str) -> str | float:
    return text if text == "distance" else float(text)


def run(args: argparse.Namespace) -> None:
    from pygsti_dem.rare.api import rare_error_rate

    _check(args)
    options = given_options(args, *_OPTIONS, "cluster_size", "rounds", "workers", "sweep_bits")
    options |= {"priors": {args.priors: load_priors(args.priors)}, "progress": not args.quiet}
    models = {size: load_model(args.circuit.replace("{d}", str(size))) for size in args.distances or []}
    circuit = (lambda distance: models[distance]) if models else load_model(args.circuit)
    over = {"distance": args.distances} if models else None
    with dask_client(args.scheduler) as client:
        table = rare_error_rate(circuit, load_noise(args), over=over, **options, **client)
    _show(table[[name for name in table if not name.startswith(("discard_rate_", "rate_per_round_"))]])
    if args.curve:
        _show(table.curve(), "The rate at stronger noise:")
    if args.plot:
        from pygsti_dem.analysis import plot_error_rates

        save_picture(args.plot, [functools.partial(_draw, plot_error_rates, table.curve())])
    if args.budget:
        for row, size in enumerate(args.distances or [None]):
            title = f"The errors that the failures come from{f' at distance {size}' if size else ''}:"
            _show(table.budget(row=row).head(_BUDGET_ROWS).reset_index(), title)
    if len(models) > 1:
        _show_suppression(table, args)


def _check(args: argparse.Namespace) -> None:
    check_outputs(args)
    if bool(args.distances) != ("{d}" in args.circuit):
        raise ValueError("--distances goes with {d} in the circuit's name, as in 'memory_d{d}.stim'.")
    if args.target is not None:
        check_range("--target", args.target, 1e-300, 1)
        if len(args.distances or []) < 2:
            raise ValueError("--target needs two or more --distances.")


def _show(table: Any, title: str | None = None) -> None:
    text = table.to_string(index=False, float_format="{:.4g}".format)
    print(f"\n{title}\n{text}" if title else text, flush=True)


def _draw(plot: Any, curve: Any, ax: Any) -> None:
    plot(curve, "strength", ax=ax).set_xscale("log")


def _show_suppression(table: Any, args: argparse.Namespace) -> None:
    from pygsti_dem.rare.suppression import fit_suppression

    column = "rate_per_round" if args.rounds else "rate"
    fit = fit_suppression(table, column, confidence=args.confidence)
    print(f"\nLambda of {column} = {fit.factor:.3g} ({fit.factor_low:.3g} to {fit.factor_high:.3g})")
    if args.target is not None:
        print("distance for {:g} = {} ({} to {})".format(args.target, *fit.distance_for(args.target)))
