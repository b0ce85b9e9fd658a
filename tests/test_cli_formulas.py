"""A formula means what it says: condsem-solve's values against libm's and Python's."""
import ctypes
import ctypes.util
import math
import operator
import random
import re

import harness
from solveprogram import ProgramTest

LIBM = ctypes.CDLL(ctypes.util.find_library("m"))
PAGE = (harness.ROOT / "docs/condsem-solve.md").read_text()
NAMES = re.search(r"\| Functions \| `(.*?)`", PAGE)[1].split()
OF_TWO = {"atan2", "pow", "min", "max"}
NUMBERS = [0, 1, -1, 2, 3, 4, 0.5, -0.5, 2.5, 0.3, 0.1, 0.49999999999999994, 1 + 1e-12, 1e-9, -1e-20, 8, -5e7, 2.0 ** 29, 1e200]


def function(name):
    if name == "sign":
        return lambda a: float((a > 0) - (a < 0))
    found = getattr(LIBM, {"abs": "fabs", "min": "fmin", "max": "fmax"}.get(name, name))
    found.restype, found.argtypes = ctypes.c_double, [ctypes.c_double] * (1 + (name in OF_TWO))
    return found


def divide(a, b):
    return a / b if b else a * math.copysign(math.inf, b)


# The precedence and the meaning
OPERATORS = {"||": (1, lambda a, b: bool(a or b)), "&&": (2, lambda a, b: bool(a and b)), "<": (3, operator.lt), "<=": (3, operator.le), ">": (3, operator.gt),
             ">=": (3, operator.ge), "==": (3, operator.eq), "!=": (3, operator.ne), "+": (4, operator.add), "-": (4, operator.sub), "*": (5, operator.mul),
             "/": (5, divide), "^": (7, function("pow")), "**": (7, function("pow"))}


def random_formula(generator, point, depth):
    """Returns the text, with no more parentheses than it needs, its value and its precedence."""
    def operand(least):
        text, value, precedence = random_formula(generator, point, depth - 1)
        return text if precedence >= least else f"({text})", value

    kind = generator.random() if depth else 0
    if kind < 0.15:
        constants = [("pi", math.pi), *((str(n), float(n)) for n in (0, 1, 2, 3, 0.1, 0.3, 0.5))]
        return *generator.choice(generator.choice([constants, [*zip("xyz", point)]])), 9
    if kind < 0.22:
        text, value = operand(7)
        return "-" + text, -value, 5
    if kind < 0.3:
        (condition, holds), (first, a), (second, b) = operand(1), operand(1), operand(0)
        return f"{condition} ? {first} : {second}", a if holds else b, 0
    if kind < 0.45:
        name = generator.choice(NAMES)
        texts, values = zip(*(operand(0) for _ in range(1 + (name in OF_TWO))))
        return f"{name}({', '.join(texts)})", function(name)(*values), 9
    sign = generator.choice([*OPERATORS, *"+-*/" * 4])
    precedence, meaning = OPERATORS[sign]
    (left, a), (right, b) = operand(precedence + (precedence in (3, 7))), operand(precedence + (precedence != 7))
    return generator.choice(["", " "]).join([left, sign, right]), float(meaning(a, b)), precedence


class Formulas(ProgramTest):
    def test_against_libm_and_python(self):
        cases = []
        meanings = {f"{name}({{}}, {{}})": function(name) for name in OF_TWO} | {f"{{}} {sign} {{}}": pair[1] for sign, pair in OPERATORS.items()}
        generator = random.Random(1)
        for a in map(float, NUMBERS):
            cases += [((a, 0, 0), f"{name}({text})", function(name)(a)) for name in set(NAMES) - OF_TWO for text in ("x", repr(a))]
            for b in map(float, generator.sample(NUMBERS, 3)):
                cases += [((a, b, 0), form.format(*texts), float(meaning(a, b))) for form, meaning in meanings.items()
                          for texts in (("x", "y"), (f"({a!r})", f"({b!r})"))]
        cases += [((0.3, 0, 0), "sqrt((0.3-x)/0.1)", 0), ((0.3, 0, 0), "(0.3-x^1)/0.1", 0), ((0.3, 0, 0), "(0.3-x^2^0)/0.1", 0), ((0, 0, 0), "0.5&&1", 1),
                  ((3, 0, 0), "-x^2", -9), ((3, 0, 0), "2^-x*4", 0.5), ((1, 2, 3), "max(x, z, y)", 3), ((1, 0, 0), "+".join("x" * 5000), 5000)]
        for _ in range(2000):
            point = [generator.choice([0.1, 0.3, 0.5, generator.uniform(-2, 2)]) for _ in range(3)]
            cases.append((point, *random_formula(generator, point, 4)[:2]))
        self.write("cases", "".join(f"{x!r} {y!r} {z!r} {text}\n" for (x, y, z), text, _ in cases))
        lines = harness.run([self.compile("formulas"), "cases"], cwd=self.folder).stdout.splitlines()
        self.assertEqual(len(lines), len(cases))
        wrong = [(point, text, expected, line) for (point, text, expected), line in zip(cases, lines)
                 if " " in line or not (float.fromhex(line) == expected or math.isnan(expected) and "nan" in line)]
        self.assertEqual(wrong[:5], [])

    def test_root_that_vanishes_on_a_side(self):
        report = self.solve("-condsem_degree", 2, "-condsem_upper", "0.3,1,1", "-value", "sqrt((0.3-x)/0.1)")
        self.assertEqual(report["boundaries"]["xmax"]["max"], 0)

    def test_chain_of_comparisons_is_refused(self):
        self.assertRefused(["-source", "0.2 < x <= 0.5 ? 1 : 0"], "-source: .*&&")
