"""The benchmarks compare like with like, and their driver works. Nothing here looks at a time."""
import csv
import json
import math
import sys
import tempfile
import unittest
from pathlib import Path

import harness

SOLVE = harness.BUILD / "benchmarks" / "solve"
DRIVER = [sys.executable, "-B", harness.ROOT / "benchmarks" / "run.py"]
PEERS = ["aij -pc_type jacobi", "sevenpoint -pc_type icc", "matrixfree -pc_type jacobi", "cartesian -pc_type jacobi", "diagonalization",
         "diagonalization -panel 4"]


def solve(options, cases):
    options += f" -rounds 1 -cases {len(cases)}" + "".join(f" -prefix_push case{i}_ {case} -prefix_pop" for i, case in enumerate(cases))
    return [json.loads(line) for line in harness.run([SOLVE, *options.split()]).stdout.splitlines()]


class Peers(unittest.TestCase):
    def test_each_peer_finds_the_solution_of_the_library(self):
        for degree, elements in ((3, "3,2,5"), (8, "2,3,2"), (16, "2,2,1")):
            with self.subTest(degree=degree):
                grid = f"-condsem_degree {degree} -condsem_elements {elements} -condsem_stretch 2,1,0.7 -condsem_upper 1,2,3 -condsem_lambda 2.5"
                ours, *peers = solve(f"{grid} -compare", ["-ksp_rtol 1e-8", *(f"-peer {peer}" for peer in PEERS)])
                self.assertLess(ours["difference"], 1e-6)
                self.assertEqual(len(peers), len(PEERS))
                for name, peer in zip(PEERS, peers):
                    self.assertTrue(peer["converged"], name)
                    self.assertLessEqual(peer["difference"], max(ours["difference"], 1e-11), name)
                # These three are one method, so a wrong diagonal would show
                counts = [peers[i]["iterations"] for i in (0, 2, 3)]
                self.assertLessEqual(max(counts) - min(counts), 2)

    def test_a_peer_stops_as_soon_as_it_is_accurate_enough(self):
        grid, peer = "-condsem_degree 3 -condsem_elements 4 -compare", "-peer aij -pc_type jacobi"
        count = int(solve(grid, ["", peer])[1]["iterations"])
        ours, short = solve(grid, ["", f"{peer} -ksp_max_it {count - 1}"])
        self.assertFalse(short["converged"])
        self.assertGreater(short["difference"], ours["difference"])

    def test_the_paper_problem_takes_the_published_iterations(self):
        grid = "-problem paper -condsem_degree 8 -condsem_elements 8 -condsem_stretch 2 -condsem_upper " + ",".join([repr(2 * math.pi)] * 3)
        self.assertAlmostEqual(solve(grid, ["-ksp_norm_type unpreconditioned -ksp_rtol 1e-12"])[0]["iterations"], 166, delta=2)


class Driver(unittest.TestCase):
    def test_every_target_gets_a_figure_and_the_verdict_that_fits_it(self):
        with tempfile.TemporaryDirectory() as folder:
            harness.run([*DRIVER, "--smoke", "--results", folder, "materials", "direct"])
            targets = list(csv.DictReader(Path(folder, "targets.csv").read_text().splitlines()))
            self.assertEqual(len(targets), 7)
            for target in targets:
                self.assertIn(target["what"], Path(folder, "targets.md").read_text())
                excess = float(target["measured"]) - float(target["target"].split()[-1])
                self.assertTrue(math.isfinite(excess))
                if excess:  # else rounded to the limit
                    self.assertEqual(target["result"], "met" if (excess > 0) == ("least" in target["target"]) else "MISSED")

    def test_an_unknown_study_is_refused(self):
        result = harness.run([*DRIVER, "nonesuch"], check=False)
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("no study nonesuch", result.stderr)
