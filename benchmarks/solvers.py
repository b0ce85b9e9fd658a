"""The studies that compare the library's preconditioners and KSP options."""
from bench import DIRECT, Bench, converged, solve_rows
from launch import Problem
from peers import BOOMERAMG
from report import Panel, Row, Target

SHELL, TWOLEVEL, FDM = "-pc_type shell", "-pc_type condsem_twolevel", "-pc_type condsem_fdm"
SHOWN = ["problem", "degree", "elements", "stretch", "solver", "iterations", "converged", "setup_s", "solve_s", "ns_per_unknown", "difference"]

KSP_OPTIONS = ["-ksp_type cg", "-ksp_norm_type natural", "-ksp_norm_type unpreconditioned", "-ksp_cg_single_reduction",
               "-ksp_cg_single_reduction -ksp_norm_type natural", "-ksp_type pipecg", "-ksp_type pipecg -ksp_norm_type natural", "-ksp_type groppcg",
               "-ksp_type pipeprcg", "-ksp_type cr", "-ksp_type minres", "-ksp_type bcgs", "-ksp_type gmres"]

# CG iterations with shell, condsem_twolevel and condsem_fdm in an independent NumPy prototype, to a Euclidean residual of 1e-10
PROTOTYPE_ITERATIONS = {
    Problem(4): (76, 25, 1), Problem(8): (99, 36, 1), Problem(4, 16): (145, 26, 1),
    Problem(4, stretch=1.5): (99, 67, 1), Problem(8, stretch=1.5): (118, 82, 1),
    Problem(4, stretch=2): (108, 104, 1), Problem(8, stretch=2): (136, 138, 1),
    Problem(4, name="fichera"): (77, 27, 15), Problem(8, name="fichera"): (101, 38, 19), Problem(4, 16, name="fichera"): (148, 27, 21),
    Problem(4, name="fichera_neumann"): (83, 26, 15), Problem(8, name="fichera_neumann"): (109, 37, 16),
    Problem(4, name="bubble"): (96, 30, 35), Problem(8, name="bubble"): (125, 43, 34), Problem(4, 16, name="bubble"): (185, 31, 35),
    Problem(4, name="patchwork"): (171, 56), Problem(8, name="patchwork"): (234, 83),
}


def ksp(bench: Bench) -> None:
    """KSP options for -pc_type shell"""
    rows: list[Row] = []
    for p in (8, 16):
        with bench.step(f"KSP options, p = {p}"):
            rows += solve_rows(Problem(p), bench.solve(Problem(p), {options: options for options in KSP_OPTIONS}, "-compare", budget=0.4))
    bench.table("ksp", rows, ["degree", "solver", "iterations", "converged", "ns_per_unknown", "difference"])
    bench.plot("ksp", [Panel("Set-up and solve, 8^3 elements", rows, "solver", "ns_per_unknown", "degree")])


def iterations(bench: Bench) -> None:
    """Iterations of the three preconditioners against an independent prototype"""
    target = Target("Iterations over those allowed (the prototype's + 15 %, or + 2), worst case", 1)
    with bench.step("iterations against the prototype", target):
        rows: list[Row] = []
        for problem, counts in PROTOTYPE_ITERATIONS.items():
            solvers = {pc.split()[1]: f"{pc} -ksp_norm_type unpreconditioned" for pc, _ in zip((SHELL, TWOLEVEL, FDM), counts)}
            results = {name: converged(figures) for name, figures in bench.solve(problem, solvers, rounds=1).items()}
            rows += [{**row, "prototype": count, "over_allowed": float(row["iterations"]) / max(1.15 * count, count + 2)}
                     for row, count in zip(solve_rows(problem, results), counts)]
        bench.figures[target] = max(float(row["over_allowed"]) for row in rows)
        bench.table("iterations", rows)


def twolevel(bench: Bench) -> None:
    """condsem_twolevel on growing grids, and against shell"""
    most = Target("condsem_twolevel, most iterations, p = 4, 8^3 to 48^3 elements", 35)
    growth = Target("condsem_twolevel, growth of set-up and solve per unknown, p = 4, 8^3 to 48^3 elements", 2.5)
    speedup = Target("condsem_twolevel, speed-up over shell, bubble, p = 8, 32^3 elements", 3, at_least=True)
    rows: list[Row] = []
    with bench.step("condsem_twolevel from 8^3 to 48^3 elements", most, growth):
        for problem in (Problem(4, elements) for elements in (8, 12, 16, 24, 32, 48)):
            rows += solve_rows(problem, {"twolevel": converged(bench.solve(problem, {"twolevel": TWOLEVEL}, rounds=10, budget=1.5)["twolevel"])})
        bench.figures[most] = max(float(row["iterations"]) for row in rows)
        bench.figures[growth] = max(float(row["ns_per_unknown"]) for row in rows) / float(rows[0]["ns_per_unknown"])
    bench.plot("twolevel", [Panel("Box, p = 4, by elements on an axis", rows, "elements", y, "solver") for y in ("iterations", "ns_per_unknown")])
    with bench.step("condsem_twolevel against shell on the bubble", speedup):
        problem = Problem(8, 32, name="bubble")
        results = bench.solve(problem, {"shell": SHELL, "twolevel": TWOLEVEL}, budget=3)
        rows += solve_rows(problem, results)
        bench.figures[speedup] = converged(results["shell"])["total_s"] / converged(results["twolevel"])["total_s"]
    bench.table("twolevel", rows, SHOWN)


def patchwork(bench: Bench) -> None:
    """High contrast on a strongly stretched grid, with every preconditioner"""
    problem = Problem(8, 8, 2, "patchwork")
    solvers = {"shell": SHELL, "condsem_twolevel": TWOLEVEL, "condsem_fdm": FDM, "none": "-pc_type none", "jacobi": "-pc_type jacobi",
               "gamg": "-pc_type gamg", "hypre": BOOMERAMG, "icc": "-pc_type icc", "asm": "-pc_type asm -sub_pc_type icc"}
    if bench.full:  # 2e12 operations
        solvers["cholesky"] = "-pc_type cholesky -pc_factor_mat_solver_type mumps"
    rows: list[Row] = []
    for name, options in solvers.items():
        with bench.step(f"patchwork at stretch 2, {name}"):
            rows += solve_rows(problem, bench.solve(problem, {name: f"{options} -ksp_max_it 1000"}, budget=0.5))
    bench.table("patchwork", rows, SHOWN)


def choice(bench: Bench) -> None:
    """Which preconditioner for which problem: five problems, small and large"""
    rows: list[Row] = []
    sizes = [(8, 8), (16, 8), (8, 16)] + ([(8, 24)] if bench.full else [])
    for p, elements in sizes:
        # The widest element of the stretched box is 128 times the narrowest, whatever their number
        problems = {"box": Problem(p, elements), "stretched": Problem(p, elements, 128**(1 / (elements - 1))),
                    **{name: Problem(p, elements, name=name) for name in ("fichera", "bubble", "patchwork")}}
        for name, problem in problems.items():
            with bench.step(f"three preconditioners on {name}, p = {p}, {elements}^3 elements"):
                fdm = DIRECT if problem.name == "box" else f"{FDM} -ksp_max_it {60 if name == 'patchwork' else 1000}"  # hopeless on patchwork
                results = bench.solve(problem, {"shell": SHELL, "twolevel": TWOLEVEL, "fdm": fdm}, budget=0.3)
                rows += [{**row, "problem": name} for row in solve_rows(problem, results)]
    bench.table("choice", rows, SHOWN)
    solved = [row for row in rows if row["converged"]]
    bench.plot("choice", [Panel(f"Set-up and solve, p = {p}, {n}^3 elements", [row for row in solved if (row["degree"], row["elements"]) == (p, n)],
                                "problem", "ns_per_unknown", "solver") for p, n in sizes])
