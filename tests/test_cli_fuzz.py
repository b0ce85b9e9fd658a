"""Seeded mutations of good input, through condsem-solve's readers under the address and undefined-behaviour sanitizers."""
import random
import re

import harness
from solveprogram import CLI, LAYERS, LAYERS_YAML, ProgramTest, petsc_vec

GRADED = """-condsem_degree 1
-condsem_upper 1, 2*pi, 1d0
-box1_lower 0.5,0,0
-box1_upper 1,1,1
-box1_wall 1
-grid_face_size 0.2
-grid_growth 3
-condsem_bc_wall1 robin
-condsem_beta_wall1 2
-ambient_wall1 "x < 1 ? sin(y) : max(1, z)"
-exact 1
-box2_lower 0,0,0
-box2_upper 0.75,1,1
-box2_source x > 0.5 || y < 1
-kappa 1,2,3
-kappa_factor 1 + x
-output a.vtr,b.h5
-title é
"""
SEEDS = [LAYERS.encode(), LAYERS_YAML.encode(), GRADED.encode(), GRADED.encode("utf-16"), b"condsem_degree: 1\n$$a: &a {kappa: 2}\n<<: *a\n",
         petsc_vec([1] * 8) + petsc_vec([160108179, 2, 2, 2] + [0, 1] * 3), petsc_vec([1] * 8, "q")]
EXTREMES = [b"0", b"-1", b"1e308", b"-1e308", b"1e-320", b"1e-12", b"1e12", b"0.5", b"3", b"2147483648"]
PIECES = [*(bytes([sign]) for sign in b"\0\xff\xc2\n\r\t ,;:#\"'\\=-[]{}()&*019"), b"1e308", b"1e-320", b"nan", b"2147483648", b"\xef\xbb\xbf", b"\xe2\x88\x92",
          b"%s%n", b",\n", b"\n-prefix_push a\n", b"\n-prefix_pop\n", b"\n-options_file input\n", b"<<: ", b".h5:", b"9" * 400]


def mutate(generator, data):
    for _ in range(generator.choice([1, 1, 2, 4])):
        start = generator.randrange(len(data) + 1)
        other = generator.choice(SEEDS)
        piece = generator.choice([b"", generator.choice(PIECES), generator.choice(PIECES), other[generator.randrange(len(other)):][:40]])
        data = data[:start] + piece + data[start + generator.choice([0, 1, 1, 8, len(data)]):]
    return data


def change_numbers(generator, data):
    """Keeps the syntax, and so gets further."""
    return re.sub(rb"(?<=[ ,\[])\d[\d.]*", lambda number: generator.choice(EXTREMES) if generator.random() < 0.1 else number[0], data)


class Fuzz(ProgramTest):
    def test_readers(self):
        self.compile("cli", sorted(CLI.glob("*/*.c")), "-Wl,--wrap=fopen")
        generator = random.Random(1)
        inputs = SEEDS + [mutate(generator, generator.choice(SEEDS)) for _ in range(2000)]
        inputs += [change_numbers(generator, generator.choice(SEEDS[:3])) for _ in range(300)]
        names = [self.write(str(i), data) for i, data in enumerate(inputs)]
        # MPI keeps memory to the end
        result = harness.run([self.folder / "cli", *names], cwd=self.folder, env={**self.environment, "ASAN_OPTIONS": "detect_leaks=0"})
        solved, refused, loaded = map(int, result.stdout.split())
        self.assertTrue(solved > 50 and refused > 2000 and loaded > 10, result.stdout)
