"""What a user waits for: a whole run of condsem-solve, and a new C program up to its first answer."""
import sys
import tempfile
from collections.abc import Sequence

from bench import DIRECT, Bench, converged
from launch import BUILD, Failure, Figures, parse_figures
from report import Row, Target

PROGRAM = BUILD / "bin" / "condsem-solve"
# Each rank runs its program through this, which adds a line of figures
WATCH = """
import json, os, resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, close_fds=False)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
os.write(1, (json.dumps({"seconds": time.perf_counter() - start, "bytes": peak}) + os.linesep).encode())
sys.exit(code)
"""


def grid(bench: Bench, degree: int, elements: int) -> str:
    return f"-condsem_degree {3 if bench.smoke else degree} -condsem_elements {min(elements, 4) if bench.smoke else elements}"


def samples(bench: Bench) -> range:
    return range(5 if bench.full and not bench.smoke else 1)


def best_of(runs: Sequence[Figures]) -> Figures:
    return {name: min(run[name] for run in runs) for name in runs[0]}


def first_answer(bench: Bench, options: str) -> Figures:
    """The best of several processes, since only a new one has to get its memory from the system."""
    return best_of([converged(bench.measure("first", f"{options} {DIRECT}", rounds=2)[0]) for _ in samples(bench)])


def run_program(bench: Bench, options: str, ranks: int = 1, writes: bool = False) -> Figures:
    """The seconds of the slowest rank, and the peak resident bytes summed over the ranks."""
    if not PROGRAM.exists():
        raise Failure("condsem-solve was not built: it needs muparser")
    with tempfile.TemporaryDirectory() as folder:
        words = [*options.split(), "-source", "1", *(["-output", f"{folder}/u.h5,{folder}/u.vtr"] if writes else [])]
        figures = parse_figures(bench.run([sys.executable, "-c", WATCH, str(PROGRAM), *words], ranks))
    if len(figures) != ranks:
        raise Failure(f"condsem-solve {options} left figures for {len(figures)} of {ranks} ranks")
    return {"seconds": max(rank["seconds"] for rank in figures), "bytes": sum(rank["bytes"] for rank in figures)}


def first(bench: Bench) -> None:
    """time and memory to the first answer, in C and by condsem-solve"""
    library: dict[int, Figures] = {}
    rows: list[Row] = []
    for degree in (8, 16):
        ratio = Target(f"from CondSEMCreate to the first direct answer, over the warm solve, p = {degree}", 4)
        with bench.step(f"first answer in C, p = {degree}", ratio):
            options = grid(bench, degree, 256 // degree if bench.full else 16)
            figures = library[degree] = first_answer(bench, options)
            bench.figures[ratio] = figures["first_s"] / figures["warm_s"]
            rows.append({"degree": degree, "vecs": "CondSEMCreateVec", **figures})
            if bench.full:
                rows.append({"degree": degree, "vecs": "CondSEMGetDM", **first_answer(bench, f"{options} -dm")})
    bench.table("first_in_c", rows, ["degree", "vecs", "nodes", "vecs_s", "first_s", "warm_s", "bytes_per_node"])

    rows = []
    options, nodes = grid(bench, 16, 16), (13 if bench.smoke else 257) ** 3

    def record(ranks: int, output: str, run: Figures) -> float:
        rows.append({"ranks": ranks, "output": output, "seconds": run["seconds"], "bytes_per_node": run["bytes"] / nodes})
        return run["bytes"] / nodes

    wait = Target("condsem-solve at p = 16, whole process less a one-element run, over the warm direct solve", 10)
    memory = Target("condsem-solve at p = 16, peak bytes a node", 48)
    with bench.step("condsem-solve", wait, memory):
        runs = [(run_program(bench, options), run_program(bench, grid(bench, 16, 1))) for _ in samples(bench)]
        whole, least = (best_of(turns) for turns in zip(*runs))
        bench.figures[memory] = record(1, "none", whole)
        if 16 in library:
            bench.figures[wait] = (whole["seconds"] - least["seconds"]) / library[16]["warm_s"]
    for ranks, name in (1, "1 rank"), (2, "2 ranks"):
        memory = Target(f"condsem-solve at p = 16 with -output to .h5 and .vtr on {name}, peak bytes a node summed over the ranks", 64)
        with bench.step(f"condsem-solve with -output on {name}", memory):
            bench.figures[memory] = record(ranks, ".h5 and .vtr", run_program(bench, options, ranks, writes=True))
    bench.table("first_by_program", rows, ["ranks", "output", "seconds", "bytes_per_node"])
