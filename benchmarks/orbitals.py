"""Orbitals and the starting determinant: ``python -m benchmarks.orbitals PART FCIDUMP...``.

``search`` times reading and the search for the reference. ``select`` adds a selection in each kind
of orbitals. ``best`` does so for the best set of ``--determinants``. ``trimci`` gives TrimCI's
``ground_state`` a time limit on as many threads.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.classical_common import peak_bytes, record, timed
from qiskit_canoe import InputError, read_problem, select_determinants, write_fcidump
from qiskit_canoe._utils.threads import thread_count
from qiskit_canoe.choices import ORBITALS

WATER = Path(__file__).parents[1] / "examples" / "h2o.fcidump"
TRIMCI_DETERMINANTS = 10**6
TRIMCI_EFFORT = 0.05  # three starts; the default, 64, would spend all the time on starts


def _clocked(work: Callable[[], Any]) -> tuple[dict[str, float], Any]:
    start = time.process_time()
    seconds, result = timed(work)
    return {"seconds": seconds, "cpu_seconds": round(time.process_time() - start, 2)}, result


def _name(path: Path) -> str:
    return path.name.partition(".")[0]


def search(options: argparse.Namespace) -> None:
    """Time ``read_problem`` on each file. One that is refused counts too."""

    def read(path: Path) -> None:
        with suppress(InputError):
            read_problem(path)

    rows = {_name(path): _clocked(lambda path=path: read(path))[0] for path in options.files}
    slowest = sorted(rows, key=lambda name: -rows[name]["seconds"])[:3]
    record("orbitals", "search", {"files": len(rows), "slowest": {n: rows[n] for n in slowest}})


def _record_selections(options: argparse.Namespace, size: str, **sizing: Any) -> None:
    """Time reading, the search, the rotation and the selection together."""
    for path in options.files:
        for kind in options.orbitals:
            row, space = _clocked(
                lambda path=path, kind=kind: select_determinants(
                    read_problem(path), orbitals=kind, **sizing
                )
            )
            row |= {"energy": space.energy, "determinants": space.num_determinants}
            row |= {"threads": thread_count(), "peak_bytes_so_far": peak_bytes()}
            row |= {"spin_square": space.spin_square, "warnings": space.warning_codes}
            record("orbitals", f"{_name(path)} {kind} {size}", row)


def select(options: argparse.Namespace) -> None:
    """Select at a threshold."""
    _record_selections(options, f"{options.epsilon:g}", epsilon=options.epsilon)


def best(options: argparse.Namespace) -> None:
    """Search for the best set of each size."""
    for count in options.determinants:
        _record_selections(options, f"best {count}", num_determinants=count)


def _limited(process: psutil.Popen, limit: float) -> tuple[float, bool]:
    """Return the CPU seconds of a process and its children, and whether it ended within them."""
    seconds = 0.0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            if (seconds := sum(sum(each.cpu_times()[:4]) for each in family)) >= limit:
                for each in family:
                    each.kill()
                return round(seconds, 1), False
        time.sleep(1)
    if process.returncode:
        raise RuntimeError(f"TrimCI ended with status {process.returncode}.")
    return round(seconds, 1), True


def trimci(options: argparse.Namespace) -> None:
    """Stop TrimCI at the time limit, and take the lowest variational energy that it has logged."""
    call = f"ground_state('FCIDUMP', {TRIMCI_DETERMINANTS}, {TRIMCI_EFFORT}, work_dir='work')"
    command = [sys.executable, "-u", "-c", f"import trimci; trimci.{call}"]
    environment = os.environ | {"OMP_NUM_THREADS": str(thread_count())}
    for path in options.files:
        problem = read_problem(path)
        with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w+") as log:
            write_fcidump(Path(folder, "FCIDUMP"), problem)
            output = {"stdout": log, "stderr": subprocess.STDOUT}
            process = psutil.Popen(command, cwd=folder, env=environment, **output)
            seconds, finished = _limited(process, options.seconds * thread_count())
            log.seek(0)
            text = log.read()
        # Its starts log totals, and its expansion logs energies without the constant.
        totals = [float(each) for each in re.findall(r"Iteration \d+ energy: (-?\d+\.\d+)", text)]
        expanded = re.findall(r"Davidson iter +\d+ +E = (-?\d+\.\d+)", text)
        totals += [float(each) + problem.hamiltonian.constant for each in expanded]
        row = {"energy": min(totals, default=None), "cpu_seconds": seconds, "finished": finished}
        row |= {"threads": thread_count()}
        record("orbitals", f"{_name(path)} trimci", row)


def main() -> None:
    """Run one part."""
    parts = {part.__name__: part for part in (search, select, best, trimci)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--epsilon", type=float, default=1e-3)
    parser.add_argument("--determinants", nargs="+", type=int, default=[10_000])
    parser.add_argument("--orbitals", nargs="+", choices=ORBITALS, default=ORBITALS)
    parser.add_argument("--seconds", type=float, default=900, help="TrimCI's CPU time per thread")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    select_determinants(
        read_problem(WATER), epsilon=1e-2, orbitals="optimized"
    )  # loads the kernels
    parts[options.part](options)


if __name__ == "__main__":
    main()
