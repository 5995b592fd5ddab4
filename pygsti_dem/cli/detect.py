"""``pygsti-dem detect``: shots of a noisy circuit, in stim's file formats."""

import argparse
import contextlib
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import stim

from pygsti_dem.arguments import check_count
from pygsti_dem.circuits.files import read_circuit
from pygsti_dem.cli.inputs import add_input_arguments, bit_string, load_noise
from pygsti_dem.cli.sampling import add_cluster_size
from pygsti_dem.diagnostics import AccuracyWarning, hide_progress, progress_bar, warn
from pygsti_dem.textfiles import replacing

_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_OPTIONS = ("seed", "cluster_size", "sweep_bits", "max_operations")
_SHOTS_AT_ONCE = 1024  # ptb64 needs a multiple of 64.


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("detect", help="write shots of the circuit itself, as stim detect does")
    parser.add_argument("circuit", help="a stim circuit file")
    add_input_arguments(parser)
    add = parser.add_argument
    add("--shots", type=int, required=True, metavar="N", help="how many shots")
    add("--out", metavar="PATH", help="where to write the detection events (default: standard output)")
    add("--out-format", choices=_FORMATS, default="01", help="one of stim's formats (default: 01)")
    add("--append-observables", action="store_true", help="write the observables after each shot's detectors")
    add("--obs-out", metavar="PATH", help="where to write the observables")
    add("--obs-out-format", choices=_FORMATS, default="01", help="their format (default: 01)")
    add("--seed", type=int, help="make the shots repeatable")
    add_cluster_size(parser)
    add("--sweep-bits", type=bit_string, metavar="BITS", help="values of sweep[0], sweep[1], ..., as in 0110")
    add("--max-operations", type=int, metavar="N", help="size limit after unrolling")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from pygsti_dem.sampling.sampler import AFFECTED_ADVICE, AFFECTED_SHARE, compile_sampler

    _check(args)
    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    sampler = compile_sampler(read_circuit(args.circuit), load_noise(args), **options)
    with contextlib.ExitStack() as stack:
        out = stack.enter_context(replacing(args.out)) if args.out else sys.stdout.buffer
        obs_out = stack.enter_context(replacing(args.obs_out)) if args.obs_out else None
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "shots"
        bar = stack.enter_context(progress_bar("Sampling the circuit", args.shots))
        for start in range(0, args.shots, _SHOTS_AT_ONCE):
            with hide_progress(True), warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                bits: Any = sampler.sample(min(_SHOTS_AT_ONCE, args.shots - start), append_observables=True)
            width = bits.shape[1] if args.append_observables else sampler.num_detectors
            _write(out, bits[:, :width], sampler.num_detectors, args.out_format, scratch)
            if obs_out is not None:
                _write(obs_out, bits[:, sampler.num_detectors :], 0, args.obs_out_format, scratch)
            bar.update(len(bits))
        out.flush()
    if sampler.affected_shots > AFFECTED_SHARE * args.shots:
        warn(f"{sampler.affected_shots:,} of {args.shots:,} shots {AFFECTED_ADVICE}", AccuracyWarning)


def _check(args: argparse.Namespace) -> None:
    check_count("--shots", args.shots)
    if args.shots % 64 and (args.out_format == "ptb64" or (args.obs_out and args.obs_out_format == "ptb64")):
        raise ValueError(f"ptb64 holds shots in groups of 64. Make --shots {args.shots} a multiple of that.")
    taken = [Path(path).resolve() for path in (args.circuit, args.noise) if path]
    for path in filter(None, (args.out, args.obs_out)):
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} would overwrite another of this command's files. Choose another name.")
        taken.append(Path(path).resolve())


def _write(file: BinaryIO, bits: Any, num_detectors: int, form: Any, scratch: Path) -> None:
    """stim writes only whole files, and these formats can be joined end to end."""
    stim.write_shot_data_file(
        data=bits,
        path=scratch,
        format=form,
        num_detectors=num_detectors,
        num_observables=bits.shape[1] - num_detectors,
    )
    file.write(scratch.read_bytes())
