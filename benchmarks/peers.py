"""The library beside what a user would run otherwise, on the same discrete problem."""
from bench import DIRECT, Bench, converged, solve_rows
from launch import Failure, Figures, Problem
from report import Panel, Row, Target

# Of the settings tried, these took the least time for set-up and solve together
BOOMERAMG = "-pc_type hypre " + " ".join(f"-pc_hypre_boomeramg_{option}" for option in (
    "coarsen_type HMIS", "interp_type ext+i", "P_max 4", "agg_nl 1", "no_CF", "relax_type_down l1-Gauss-Seidel", "relax_type_up backward-l1-Gauss-Seidel"))
GAMG = "-pc_type gamg -mg_levels_pc_type jacobi"

SEVEN_POINT = "seven-point BoomerAMG"
ASSEMBLED = {SEVEN_POINT: f"-peer sevenpoint {BOOMERAMG}", "AIJ, Jacobi": "-peer aij -pc_type jacobi", "AIJ, GAMG": f"-peer aij {GAMG}",
             "AIJ, BoomerAMG": f"-peer aij {BOOMERAMG} -pc_hypre_boomeramg_strong_threshold 0.5"}
MATRIX_FREE = {"matrix-free, general geometry": "-peer matrixfree -pc_type jacobi", "matrix-free, Cartesian": "-peer cartesian -pc_type jacobi"}
# The best width of a GEMM depends on the BLAS, so the fastest of these counts
FULL_GRID = {"full grid": "-peer diagonalization", **{f"full grid, panels of {n}": f"-peer diagonalization -panel {n}" for n in (12, 24)}}

SHOWN = ["degree", "stretch", "solver", "iterations", "converged", "setup_s", "solve_s", "repeated_s", "ns_per_unknown", "difference"]


def race(bench: Bench, problem: Problem) -> dict[str, Figures]:
    """At p = 16 the AIJ peers are slow: only the full set has them, and stops them once they have lost to the seven-point peer."""
    assembled = ASSEMBLED if problem.degree <= 8 else {SEVEN_POINT: ASSEMBLED[SEVEN_POINT]}
    results = bench.solve(problem, {"shell": "", **MATRIX_FREE, **assembled}, "-compare", rounds=5, budget=1.5, timeout=400)
    if problem.degree > 8 and bench.full:
        slow = {name: ASSEMBLED[name] for name in ("AIJ, Jacobi", "AIJ, BoomerAMG")}  # GAMG would square a graph of 10^8 edges
        limit = converged(results[SEVEN_POINT])["total_s"]
        results = {**bench.solve(problem, {"shell": "", **slow}, f"-compare -time_limit {limit}", rounds=1, timeout=400), **results}
    return results


def peers(bench: Bench) -> None:
    """-pc_type shell against assembled and matrix-free solvers, which iterate until they are as accurate"""
    rows: list[Row] = []
    for p, stretch in ((8, 1), (8, 2), (16, 1), (16, 2)):
        where = f"p = {p}, stretch {stretch}"
        assembled = Target(f"shell, speed-up over the fastest assembled peer, {where}", 30, at_least=True)
        free = {name: Target(f"shell, speed-up over {name}, {where}", 8 if p == 8 else 20, at_least=True) for name in MATRIX_FREE}
        with bench.step(f"the peers, {where}", assembled, *free.values()):
            problem = Problem(p, stretch=stretch)
            results = race(bench, problem)
            rows += [{**row, "grid": where} for row in solve_rows(problem, results)]
            ours = converged(results["shell"])["total_s"]
            fastest = min((figures for name, figures in results.items() if name in ASSEMBLED), key=lambda figures: figures["total_s"])
            bench.figures[assembled] = converged(fastest)["total_s"] / ours
            bench.figures.update({target: converged(results[name])["total_s"] / ours for name, target in free.items()})
    bench.table("peers", rows, SHOWN)
    bench.plot("peers", [Panel("Set-up and solve, 8^3 elements", [row for row in rows if row["converged"]], "solver", "ns_per_unknown", "grid")])


def direct(bench: Bench) -> None:
    """condsem_fdm with preonly against fast diagonalization of the full grid"""
    rows: list[Row] = []
    for p, limit in ((8, 1), (16, 2), (32, 3)):
        target = Target(f"condsem_fdm, f to u, speed-up over full-grid fast diagonalization, p = {p}", limit, at_least=True)
        with bench.step(f"the direct solvers, p = {p}", target):
            results = bench.solve(Problem(p), {"condsem_fdm": DIRECT, **FULL_GRID}, f"-compare -repeats {2 if p == 32 else 5}", budget=2.5)
            rows += solve_rows(Problem(p), results)
            if not all(figures.get("difference", 1) < 1e-9 for figures in results.values()):
                raise Failure(f"the solutions differ: {results}")
            bench.figures[target] = min(results[name]["repeated_s"] for name in FULL_GRID) / results["condsem_fdm"]["repeated_s"]
    bench.table("direct", rows, SHOWN)


STUDIES = (peers, direct)
