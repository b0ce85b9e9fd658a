"""The problem of Huismann, Stiller and Froehlich (arXiv 1601.08179), as tutorials/paper.c solves it."""
import re
import unittest

import harness

# From an independent NumPy implementation, itself checked against a sparse direct solve
# degree, stretch, iterations, largest error, L2 error
REFERENCE = [
    (2, 1, 65, 4.19147541e+01, 1.71416307e+02),
    (2, 1.5, 97, 6.76037213e+01, 2.22633513e+02),
    (2, 2, 101, 1.22396578e+02, 4.80421147e+02),
    (4, 1, 80, 1.18981601e+01, 4.51506826e+01),
    (4, 1.5, 114, 3.42173980e+01, 1.04469743e+02),
    (4, 2, 129, 7.59926434e+01, 2.53408715e+02),
    (8, 1, 98, 6.06892857e-01, 1.93491186e+00),
    (8, 1.5, 138, 2.15877398e+01, 5.01653126e+01),
    (8, 2, 166, 3.40930672e+01, 9.52358801e+01),
    (12, 1, 115, 6.46239449e-02, 2.65275488e-01),
    (12, 1.5, 147, 1.27158549e+01, 1.54264721e+01),
    (12, 2, 184, 3.57354453e+01, 6.93310991e+01),
    (16, 1, 126, 2.76519827e-03, 1.16065654e-02),
    (16, 1.5, 152, 2.11819730e+00, 3.79591930e+00),
    (16, 2, 196, 1.64075566e+01, 2.37234221e+01),
]

# The paper's solvers, and their iterations at degree 8 and stretch 2: its solution times over its iteration times
# operator, preconditioner, iterations, relative tolerance. Rounding moves the count of UC.
SOLVERS = {
    "UC": ("tpc", "none", 2945, 0.10),
    "DC": ("tpc", "jacobi", 272, 0.03),
    "BC": ("tpc", "shell", 166, 0.03),
    "BC by face matrices": ("mmc", "shell", 166, 0.03),
    "BT": ("tpt", "shell", 166, 0.03),
}


def solve(ranks, degree, stretch, *options):
    """Returns the iterations and the two errors."""
    output = harness.run([harness.BUILD / "tutorials/paper", "-condsem_degree", degree, "-condsem_stretch", stretch,
                          "-ksp_norm_type", "unpreconditioned", "-ksp_rtol", "1e-12", *options], ranks).stdout
    errors = re.search(r"^error +(\S+) at most, (\S+) in L2", output, re.M)
    return int(re.search(r"^iterations +(\d+)", output, re.M)[1]), [float(error) for error in errors.groups()]


class Paper(unittest.TestCase):
    def assert_six_digits(self, found, wanted):
        for value, reference in zip(found, wanted):
            self.assertAlmostEqual(value / reference, 1, delta=5e-7)

    def check_table(self, ranks, degrees):
        for degree, stretch, wanted_iterations, *wanted_errors in (row for row in REFERENCE if row[0] in degrees):
            with self.subTest(degree=degree, stretch=stretch):
                iterations, errors = solve(ranks, degree, stretch)
                self.assertAlmostEqual(iterations, wanted_iterations, delta=2)
                self.assert_six_digits(errors, wanted_errors)

    def test_table_on_one_rank(self):
        self.check_table(1, (2, 4, 8))

    def test_table_on_two_ranks(self):
        self.check_table(2, (2, 4, 8))

    @harness.long
    def test_high_degrees_of_the_table(self):
        for ranks in 1, 2:
            self.check_table(ranks, (12, 16))

    @harness.long
    def test_the_four_solvers(self):
        wanted_errors = next(row[3:] for row in REFERENCE if row[:2] == (8, 2))
        for name, (operator, preconditioner, wanted, tolerance) in SOLVERS.items():
            with self.subTest(name):
                iterations, errors = solve(1, 8, 2, "-condsem_operator", operator, "-pc_type", preconditioner)
                self.assertAlmostEqual(iterations, wanted, delta=tolerance * wanted)
                self.assert_six_digits(errors, wanted_errors)
