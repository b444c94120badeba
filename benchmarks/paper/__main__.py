"""Run the studies, and store each one's figures and picture."""

import io
import json
import time
import warnings
from pathlib import Path

import click
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper import chromium, conditioning, extrapolation, grids, shadows, shots, solvers
from benchmarks.paper.sizes import Options
from qiskit_canoe import CanoeWarning

ROOT = Path(__file__).parents[2]
STUDIES = {
    study.__name__.rpartition(".")[2]: study
    for study in (shadows, shots, conditioning, solvers, grids, extrapolation, chromium)
}


def _rounded(value):
    """Keep the stored files small. A total energy needs more digits than an error."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.{9 if value < -100 else 4}g}")
    return value


def _save(figure: Figure, path: Path) -> None:
    """Save with a palette, which takes a third of the room."""
    figure.savefig(picture := io.BytesIO(), format="png", dpi=80)
    Image.open(picture).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(path)


@click.command()
@click.argument("studies", nargs=-1, type=click.Choice(list(STUDIES)))
@click.option("--quick", is_flag=True, help="Small molecules and grids, written to build/paper.")
@click.option("--redraw", is_flag=True, help="Draw from the stored figures, and measure nothing.")
@click.option(
    "--epsilon",
    type=click.FloatRange(min=0, min_open=True),
    default=Options.epsilon,
    show_default=True,
    help="The heat-bath threshold of chromium's space.",
)
def main(studies: tuple[str, ...], quick: bool, redraw: bool, epsilon: float) -> None:
    """Redraw the paper's STUDIES, or all of them."""
    results, pictures = ROOT / "benchmarks/results/paper", ROOT / "docs/images/paper"
    if quick:
        results = pictures = ROOT / "build/paper"
    for folder in (results, pictures):
        folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", CanoeWarning)  # the studies provoke them on purpose

    for name in studies or STUDIES:
        study, stored, start = STUDIES[name], results / f"{name}.json", time.process_time()
        if not redraw:
            figures = study.measure(Options(quick=quick, epsilon=epsilon))
            stored.write_text(json.dumps(_rounded(figures), allow_nan=False) + "\n")
        elif not stored.exists():
            raise click.UsageError(f"{stored} does not exist. Run once without --redraw.")
        drawn = study.draw(json.loads(stored.read_text()))
        for picture, figure in (drawn if isinstance(drawn, dict) else {name: drawn}).items():
            _save(figure, pictures / f"{picture}.png")
        click.echo(f"{name}: {time.process_time() - start:.0f} s, drawn into {pictures}")


main()
