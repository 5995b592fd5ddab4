"""The option ``--plot``."""

import argparse
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pygsti_dem.textfiles import write_bytes

PICTURES = (".png", ".pdf", ".svg")


def check_outputs(args: argparse.Namespace) -> None:
    """Find a bad path before the sampling, not after it."""
    if not args.plot:
        return
    picture = Path(args.plot)
    if picture.suffix.lower() not in PICTURES:
        raise ValueError(f"--plot {picture} must end in one of {', '.join(PICTURES)}.")
    if not picture.parent.is_dir():
        raise ValueError(f"--plot {picture}: the folder {picture.parent} does not exist.")
    if args.out and picture.resolve() == Path(args.out).resolve():
        raise ValueError(f"--plot {picture} would overwrite the results. Choose another name.")


def save_picture(path: str, panels: Sequence[Callable[[Any], Any]]) -> None:
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for position, draw in enumerate(panels, start=1):
        draw(figure.add_subplot(rows, columns, position))
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=130)
    write_bytes(path, picture.getvalue())
