"""The studies of the condensed operator and of what surrounds it in a solve."""
import math

from bench import DIRECT, Bench, converged, solve_row
from launch import Problem
from report import Panel, Row, Target


def machine(bench: Bench) -> None:
    """The multiply-add peak and the streaming bandwidth of one core"""
    with bench.step("the limits of the machine"):
        bench.table("machine", [bench.limits], list(bench.limits))


def kernels(bench: Bench) -> None:
    """MatMult against the reference kernel and against the peak, and from degree to degree"""
    against_peak = {p: Target(f"MatMult over 13 n^3 multiply-adds at peak, p = {p}", limit) for p, limit in ((8, 2.8), (12, 3), (16, 2), (24, 2), (32, 2))}
    against_reference = {p: Target(f"MatMult, speed-up over the reference kernel, p = {p}", 2, at_least=True) for p in (8, 16, 32)}
    smooth = Target("MatMult per unknown over the mean of the two neighbouring degrees, worst of p = 8 to 32", 1.3)
    with bench.step("MatMult for p = 2 to 33, and the reference kernel", *against_reference.values(), *against_peak.values(), smooth):
        cases = [(p, kernel) for p in range(2, 34) for kernel in ("auto", "reference") if kernel == "auto" or p in against_reference]
        budget = 1 if bench.full else 0.3
        results = dict(zip(cases, bench.multiply([Problem(p, options=f"-condsem_kernel {kernel}") for p, kernel in cases], rounds=4, budget=budget)))
        ns = {case: 1e9 * figures["multiply_s"] / figures["unknowns"] for case, figures in results.items()}
        ideal = {p: 1e9 * 13 * (p - 1)**3 * figures["kept_elements"] / bench.limits["multiply_adds_per_s"] / figures["unknowns"]
                 for (p, _), figures in results.items()}
        # Degree 33 runs the general kernel, so it is shown, but degree 32 is compared with 31 alone
        bumps = {p: 2 * ns[p, "auto"] / (ns[p - 1, "auto"] + ns[p + 1 if p < 32 else p - 1, "auto"]) for p in range(8, 33)}
        bench.figures.update({target: ns[p, "auto"] / ideal[p] for p, target in against_peak.items()})
        bench.figures.update({target: ns[p, "reference"] / ns[p, "auto"] for p, target in against_reference.items()})
        bench.figures[smooth] = max(bumps.values())
        rows: list[Row] = [{"degree": p, "kernel": kernel, "multiply_s": results[p, kernel]["multiply_s"], "ns_per_unknown": ns[p, kernel],
                            "over_peak": ns[p, kernel] / ideal[p], "over_neighbours": bumps.get(p, "") if kernel == "auto" else ""} for p, kernel in cases]
        bench.table("kernels", rows, list(rows[0]))
        rows += [{"degree": p, "kernel": "13 n^3 at peak", "ns_per_unknown": time} for p, time in ideal.items()]
        bench.plot("kernels", [Panel("MatMult on 8^3 elements", rows, "degree", "ns_per_unknown", "kernel")])


def materials(bench: Bench) -> None:
    """MatMult with random coefficients, and with an octant removed"""
    rows: list[Row] = []
    for p in (8, 16):
        targets = {"random": Target(f"MatMult per element, random kappa over the plain box, p = {p}", 1.1),
                   "fichera": Target(f"MatMult per kept element, an octant removed over the plain box, p = {p}", 1.3)}
        with bench.step(f"MatMult with materials and a mask, p = {p}", *targets.values()):
            names = ("box", *targets)
            results = bench.multiply([Problem(p, name=name) for name in names], rounds=15 if bench.full else 8)
            ns = {name: 1e9 * figures["multiply_s"] / figures["kept_elements"] for name, figures in zip(names, results)}
            bench.figures.update({target: ns[name] / ns["box"] for name, target in targets.items()})
            rows += [{"degree": p, "problem": name, "ns_per_kept_element": time} for name, time in ns.items()]
    bench.table("materials", rows)


def steady(bench: Bench) -> None:
    """The time outside KSPSolve, a new lambda, peak memory, and an iteration on large grids"""
    outside = Target("CondSEMSolve outside KSPSolve, in MatMults, p = 16", 20)
    new_lambda, allocations = Target("A new lambda, in MatMults, p = 16", 3), Target("A new lambda, allocations", 0)
    memory = Target("Peak bytes an unknown, p = 16, 16^3 elements", 100)
    growth = Target("Time per unknown and iteration, 20^3 over 8^3 elements, p = 16", 2)
    rows: list[Row] = []
    small = math.nan
    for elements, targets in ((8, [outside, new_lambda, allocations]), (16, [memory]), (20, [growth]))[:3 if bench.full else 2]:
        with bench.step(f"repeated solves of 30 iterations, p = 16, {elements}^3 elements", *targets):
            rounds = (20 if elements == 8 else 3) if bench.full else (8 if elements == 8 else 1)
            figures = bench.measure("steady", bench.describe(Problem(16, elements)) + " -ksp_max_it 30", rounds=rounds)[0]
            ns = 1e9 * figures["iteration_s"] / figures["unknowns"]
            small = ns if elements == 8 else small
            values = {outside: figures["outside_ksp_s"] / figures["multiply_s"], new_lambda: figures["new_lambda_s"] / figures["multiply_s"],
                      allocations: figures["new_lambda_allocations"], memory: figures["peak_bytes"] / figures["unknowns"], growth: ns / small}
            bench.figures.update({target: values[target] for target in targets})
            rows.append({"elements": elements, **figures, "ns_per_unknown_and_iteration": ns})
    bench.table("steady", rows, ["elements", "multiply_s", "iteration_s", "outside_ksp_s", "new_lambda_s", "ns_per_unknown_and_iteration"])


def ranks(bench: Bench) -> None:
    """Two ranks against one"""
    problem = Problem(16, 16)
    rows: list[Row] = []
    for name, solver, repeats, column, limit in (("condsem_fdm", DIRECT, 3, "repeated_s", 1.5), ("shell", "", 0, "total_s", 1.6))[:2 if bench.full else 1]:
        target = Target(f"Speed-up on two ranks, {name}, p = 16, 16^3 elements", limit, at_least=True)
        with bench.step(f"one rank and two, {name}", target):
            runs = [(count, converged(bench.solve(problem, {name: solver}, f"-repeats {repeats}", rounds=1, ranks=count)[name]))
                    for count in (1, 2) * (2 if bench.full else 1)]
            one, two = (min((figures for count, figures in runs if count == wanted), key=lambda figures: figures[column]) for wanted in (1, 2))
            bench.figures[target] = one[column] / two[column]
            rows += [{"ranks": count, **solve_row(problem, name, figures)} for count, figures in ((1, one), (2, two))]
    bench.table("ranks", rows, ["solver", "ranks", "iterations", "setup_s", "solve_s", "repeated_s"])


STUDIES = (machine, kernels, materials, steady, ranks)
