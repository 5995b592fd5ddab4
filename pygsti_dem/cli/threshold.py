"""``pygsti-dem threshold``: sweep distances and noise strengths, and fit where the curves meet."""

import argparse
import functools
import math
from typing import Any

from pygsti_dem.circuits.files import read_circuit
from pygsti_dem.cli import sample
from pygsti_dem.cli.inputs import add_input_arguments, load_noise
from pygsti_dem.cli.pictures import check_outputs, save_picture

_SWEEP_ONLY = ("circuit", "noise", "distances", "scales", "infidelities", "coherence", "scheduler")


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "threshold", help="sweep distances and noise strengths, and fit a threshold"
    )
    add = parser.add_argument
    add("circuit", nargs="?", help="stim files, with {d} for the distance (default: surface code, d rounds)")
    add("--distances", nargs="+", type=int, metavar="D", help="code distances (default: 3 5 7)")
    add_input_arguments(parser)
    add("--scales", nargs="+", type=float, metavar="P", help="factors on --noise; H rates go as the root")
    add(
        "--infidelities",
        nargs="+",
        type=float,
        metavar="X",
        help="use the paper's noise, at these CNOT values",
    )
    add("--coherence", nargs="+", type=float, metavar="H", help="the paper's h, from 0 to 1 (default: 0)")
    add("--results", nargs="+", metavar="CSV", help="fit these saved results, and sample nothing")
    add("--parameter", metavar="NAME", help="with --results: the label that holds the noise strength")
    add("--distance-label", default="distance", metavar="NAME", help="with --results: that of the distance")
    add("--window", type=float, default=2.0, metavar="F", help="fit within this factor of the threshold")
    sample.add_sampling_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from pygsti_dem.results.selection import families

    check_outputs(args)
    if not args.window > 1:
        raise ValueError(f"--window is a factor above 1, but got {args.window}.")
    table, parameter = _read(args) if args.results else _sweep(args)
    sample.print_table(table)
    named = families(table, [args.distance_label, parameter])
    outcomes = {name: _fit(name, family, parameter, args) for name, family in named.items()}
    if args.plot:
        panels = [functools.partial(_draw, name, named[name], parameter, outcomes[name]) for name in named]
        save_picture(args.plot, panels)
    if failures := [str(outcome) for outcome in outcomes.values() if isinstance(outcome, ValueError)]:
        raise ValueError(" ".join(failures))


def _read(args: argparse.Namespace) -> tuple[Any, str]:
    from pygsti_dem.analysis import read_results
    from pygsti_dem.results.selection import only_parameter, require_columns

    if any(getattr(args, name) for name in _SWEEP_ONLY) or len(sample.sampling_options(args)) > 1:
        raise ValueError("--results only fits, so it takes no sweep options. To resume a sweep, use --out.")
    table = read_results(*args.results, confidence=args.confidence)
    require_columns(table, args.distance_label)
    own = [name for name in ("infidelity", "p") if name in table]
    parameter = args.parameter or (own[0] if len(own) == 1 else only_parameter(table, args.distance_label))
    require_columns(table, parameter)
    return table, parameter


def _sweep(args: argparse.Namespace) -> tuple[Any, str]:
    from pygsti_dem import library

    distances = args.distances or [3, 5, 7]
    _check_sweep(args, distances)
    circuit = _circuit_files(args.circuit, distances) if args.circuit else library.surface_code
    rounds = None if args.circuit else "distance"
    if noise := load_noise(args):
        return sample.run_sweep(
            args, circuit, noise, {"distance": distances, "p": args.scales}, rounds=rounds
        ), "p"
    if args.noise:
        raise ValueError(f"{args.noise} holds no noise, so there is no threshold.")
    over = {"coherence": args.coherence or [0.0], "distance": distances, "infidelity": args.infidelities}
    return sample.run_sweep(args, circuit, library.surface_code_noise, over, rounds=rounds), "infidelity"


def _check_sweep(args: argparse.Namespace, distances: list[int]) -> None:
    own, papers = (args.noise, args.scales), (args.infidelities, args.coherence)
    if not ((all(own) and not any(papers)) or (args.infidelities and not any(own))):
        raise ValueError(
            "Give either --noise with --scales, or --infidelities (and --coherence), or --results."
        )
    if len(distances) < 2 or len(args.scales or args.infidelities) < 3:
        raise ValueError("A threshold needs two or more distances and three or more noise strengths.")
    if args.parameter or args.distance_label != "distance":
        raise ValueError("--parameter and --distance-label apply only to --results.")


def _circuit_files(pattern: str, distances: list[int]) -> Any:
    if "{d}" not in pattern:
        raise ValueError(f"{pattern} must have {{d}} where the distance goes, as in 'memory_d{{d}}.stim'.")
    circuits = {distance: read_circuit(pattern.replace("{d}", str(distance))) for distance in distances}
    return lambda distance: circuits[distance]


def _fit(name: str, family: Any, parameter: str, args: argparse.Namespace) -> Any:
    """The fit, or why there is none, so that one family's failure does not hide the others."""
    from pygsti_dem.analysis import fit_threshold

    lead = f"{name}: " if name else ""
    try:
        fit = fit_threshold(family, parameter, distance=args.distance_label, window=args.window)
    except ValueError as error:
        return ValueError(f"{lead}{error}")
    pairs = [
        f"d={a:g} and {b:g} cross at {x:.3g}" for (a, b), x in fit.crossings.items() if not math.isnan(x)
    ]
    notes = "; ".join([f"chi2/dof {fit.reduced_chi_squared:.1f}", *pairs])
    print(f"{lead}threshold {parameter} = {str(fit).replace('±', '+/-')} ({notes})", flush=True)
    return fit


def _draw(name: str, family: Any, parameter: str, outcome: Any, ax: Any) -> None:
    from pygsti_dem.analysis import plot_error_rates

    if isinstance(outcome, ValueError):
        plot_error_rates(family, parameter, ax=ax)
    else:
        outcome.plot(ax)
    ax.set_title(name, parse_math=False)
