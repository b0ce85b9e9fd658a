"""The three studies of Huismann, Stiller and Froehlich (arXiv 1601.08179)."""
import math

from bench import Bench, converged, solve_rows
from launch import ROOT, Problem
from report import Panel, Row, Target

DOMAIN = "-condsem_upper " + ",".join([repr(2 * math.pi)] * 3)
STOP = "-ksp_norm_type unpreconditioned -ksp_rtol 1e-12 -ksp_max_it 20000"
SOLVERS = {"UC": f"-condsem_operator tpc -pc_type none {STOP}", "DC": f"-condsem_operator tpc -pc_type jacobi {STOP}",
           "BC": f"-condsem_operator tpc -pc_type shell {STOP}", "BT": f"-condsem_operator tpt -pc_type shell {STOP}"}

PUBLISHED_ITERATIONS = {int(words[0]): dict(zip(SOLVERS, map(int, words[1:])))
                        for words in map(str.split, (ROOT / "tests/expected/published.txt").read_text().splitlines()) if words[0] != "#"}


def paper_operators(bench: Bench) -> None:
    """Set-up and application of mmc, tpc and tpt for p = 2 to 32"""
    with bench.step("the paper's three operators"):
        degrees = range(2, 33) if bench.full else (2, 3, 4, 6, 8, 12, 16)
        cases = [(p, name) for p in degrees for name in ("mmc", "tpc", "tpt") if name != "mmc" or p <= 16 or p % 4 == 0]
        results = bench.multiply([Problem(p, options=f"-condsem_operator {name} -condsem_lambda {math.pi}") for p, name in cases], rounds=3, budget=0.3)
        rows: list[Row] = [{"degree": p, "operator": name, **figures, "ns_per_unknown": 1e9 * figures["multiply_s"] / figures["unknowns"]}
                           for (p, name), figures in zip(cases, results)]
        bench.table("paper_operators", rows)
        bench.plot("paper_operators", [Panel("Set-up, 8^3 equal elements", rows, "degree", "setup_s", "operator"),
                                       Panel("Application", rows, "degree", "multiply_s", "operator")])


def choose_solvers(bench: Bench, p: int, stretch: float) -> dict[str, str]:
    """UC takes thousands of iterations on a stretched grid, so at high degree it runs only where the paper gives a count."""
    wants_uc = (p <= 16 or stretch == 2) if bench.full else (p <= 4 or (p, stretch) == (8, 2))
    return {name: options for name, options in SOLVERS.items() if name != "UC" or wants_uc}


def paper_solvers(bench: Bench) -> None:
    """UC, DC, BC and BT at stretch 1, 1.5 and 2"""
    rows: list[Row] = []
    stretches = (1, 1.5, 2)
    for stretch in stretches:
        for p in (2, 4, 8, 12, 16, 32) if bench.full else (2, 4, 8, 16) if stretch == 2 else (2, 4, 8):
            solvers = choose_solvers(bench, p, stretch)
            published = PUBLISHED_ITERATIONS.get(p, {}) if stretch == 2 else {}
            targets = {name: Target(f"{name} iterations, per cent off the paper's {count}, stretch 2, p = {p}", 10 if name == "UC" else 3)
                       for name, count in published.items() if name in solvers}
            with bench.step(f"the paper's solvers, stretch {stretch}, p = {p}", *targets.values()):
                problem = Problem(p, 8, stretch, "paper", DOMAIN)
                results = bench.solve(problem, solvers, rounds=3, budget=0.3 if bench.full else 0.05, timeout=900)
                rows += solve_rows(problem, results)
                bench.figures.update({target: 100 * abs(converged(results[name])["iterations"] / published[name] - 1) for name, target in targets.items()})
    bench.table("paper_solvers", rows)
    bench.plot("paper_solvers", [Panel(f"Stretch {stretch}", [row for row in rows if row["stretch"] == stretch], "degree", y, "solver")
                                 for y in ("iterations", "ns_per_unknown") for stretch in stretches], columns=3)


def paper_elements(bench: Bench) -> None:
    """The four solvers at p = 16, from 2^3 to 16^3 elements"""
    rows: list[Row] = []
    for elements in (2, 4, 8, 12, 16) if bench.full else (2, 4, 6):
        with bench.step(f"the paper's solvers, p = 16, {elements}^3 elements"):
            names = list(SOLVERS) if elements <= (12 if bench.full else 4) else ["BC", "BT"]
            problem = Problem(16, elements, 1, "paper", DOMAIN)
            rows += solve_rows(problem, bench.solve(problem, {name: SOLVERS[name] for name in names}, rounds=3, budget=0.3 if bench.full else 0.05))
    bench.table("paper_elements", rows)
    bench.plot("paper_elements", [Panel("p = 16, by elements on an axis", rows, "elements", y, "solver") for y in ("iterations", "ns_per_unknown")])


STUDIES = (paper_operators, paper_solvers, paper_elements)
