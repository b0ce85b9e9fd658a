"""What a study works with: it runs programs, and hands in tables, plots and the figures of its targets."""
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from launch import Failure, Figures, Launcher, Problem
from report import Panel, Row, Target, markdown, write_csv, write_plot

DIRECT = "-ksp_type preonly -pc_type condsem_fdm"


def solve_row(problem: Problem, solver: str, figures: Figures) -> Row:
    return {"problem": problem.name, "degree": problem.degree, "elements": problem.elements, "stretch": problem.stretch, "solver": solver,
            **figures, "ns_per_unknown": 1e9 * figures["total_s"] / figures["unknowns"]}


def solve_rows(problem: Problem, results: Mapping[str, Figures]) -> list[Row]:
    return [solve_row(problem, solver, figures) for solver, figures in results.items()]


def converged(figures: Figures) -> Figures:
    if not figures["converged"]:
        raise Failure(f"a solve did not converge: {figures}")
    return figures


class Bench(Launcher):
    def __init__(self, results: Path, full: bool, smoke: bool) -> None:
        self.started = time.monotonic()
        super().__init__(smoke)
        self.results, self.full = results, full
        self.figures: dict[Target, float] = {}
        self.failures: list[str] = []

    def say(self, text: str) -> None:
        print(f"[{time.monotonic() - self.started:4.0f} s] {text}", flush=True)

    @contextmanager
    def step(self, title: str, *targets: Target) -> Iterator[None]:
        """A failure ends only the step, and leaves its targets not measured."""
        self.say(title)
        self.figures.update(dict.fromkeys(targets, math.nan))
        try:
            yield
        except Failure as failure:
            self.say(f"FAILED: {failure}")
            self.failures.append(title)

    @cached_property
    def limits(self) -> Figures:
        return self.measure("machine", f"-megabytes {1 if self.smoke else 512}", rounds=15 if self.full else 8)[0]

    def solve(self, problem: Problem, solvers: Mapping[str, str], options: str = "", rounds: int = 5, budget: float = 1, ranks: int = 1,
              timeout: float = 180) -> dict[str, Figures]:
        """Set-up and solve by each solver, in turns."""
        return dict(zip(solvers, self.measure("solve", f"{self.describe(problem)} {options}", list(solvers.values()), rounds, budget, ranks, timeout)))

    def multiply(self, problems: Sequence[Problem], rounds: int = 5, budget: float = 1) -> list[Figures]:
        return self.measure("multiply", "", [self.describe(problem) for problem in problems], rounds, budget)

    def table(self, name: str, rows: Sequence[Row], echo: Sequence[str] = ()) -> None:
        """Writes the rows, and prints the columns in echo."""
        write_csv(self.results / f"{name}.csv", rows)
        if echo and rows:
            print(markdown([{column: row[column] for column in echo if column in row} for row in rows]), flush=True)

    def plot(self, name: str, panels: Sequence[Panel], columns: int = 2) -> None:
        try:
            write_plot(self.results / f"{name}.png", panels, min(columns, len(panels)))
        except ImportError:
            self.say(f"{name}.png is left out: there is no matplotlib (Debian: python3-matplotlib)")
