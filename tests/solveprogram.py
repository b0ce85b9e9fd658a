"""What the tests of condsem-solve share."""
import json
import struct
import unittest

import harness
import toolchain

PROGRAM = harness.BUILD / "bin" / "condsem-solve"
PROBLEMS = harness.ROOT / "problems"
VEC_CLASS = 1211214
# Open MPI starts sooner if it neither starts a daemon for a single rank nor looks for a network
QUICK_START = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}

# Layers of kappa = 1 and 0.001, each 0.5 thick, between u = 0 and u = 1: resistances in series
LAYERS = """# Two layers
-condsem_degree 2
-box1_lower 0,0,0
-box1_upper 1,1,1
-box1_kappa 1
-box2_lower 0.5,0,0
-box2_upper 1,1,1
-box2_kappa 0.001
-grid_max_size 0.5
-condsem_bc_ymin periodic
-condsem_bc_zmin periodic
-value_xmax x*1.0
-ksp_rtol 1e-13
-ksp_type cg
-probe_middle 0.5,0.25,0.25
"""
LAYERS_YAML = """# Two layers
condsem:
  degree: 2
  bc:
    ymin: periodic
    zmin: periodic
box1: {lower: [0,0,0], upper: [1,1,1], kappa: 1}
box2:
  lower: [0.5,0,0]
  upper:
    - 1
    - 1
    - 1
  kappa: 0.001
grid_max_size: 0.5
value_xmax: x*1.0
ksp: {rtol: 1e-13, type: cg}
probe_middle: 0.5,0.25,0.25
"""
LAYERS_FLOW = 1 / (0.5 / 1 + 0.5 / 0.001)


def petsc_vec(values, index="i"):
    """A Vec in PETSc's binary format; index is i or q, for indices of 32 or 64 bits."""
    return struct.pack(f">2{index}{len(values)}d", VEC_CLASS, len(values), *values)


@unittest.skipUnless(PROGRAM.exists(), "condsem-solve was not built: it needs muparser")
class ProgramTest(unittest.TestCase):
    """Each test has a folder of its own, in which the program runs."""

    def setUp(self):
        self.folder = toolchain.temporary_folder(self.addCleanup)
        # Ranks without a daemon all choose the same scratch folder, and would remove each other's
        self.environment = {**QUICK_START, "OMPI_MCA_orte_tmpdir_base": str(toolchain.temporary_folder(self.addCleanup))}

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def start(self, *arguments, ranks=None, check=True, shell=None):
        """shell is a command that runs first, such as ulimit."""
        wrapper = ["sh", "-c", f'{shell}; exec "$0" "$@"'] if shell else []
        return harness.run([*wrapper, PROGRAM, *arguments], ranks, check=check, cwd=self.folder, env=self.environment, timeout=120)

    def solve(self, *arguments, ranks=None):
        result = self.start(*arguments, "-json", "-", ranks=ranks)
        self.assertEqual(result.stderr, "")
        return json.loads(result.stdout)

    def assertRefused(self, arguments, pattern, ranks=None, shell=None):
        """mpiexec adds lines of its own."""
        result = self.start(*arguments, ranks=ranks, check=False, shell=shell)
        lines = [line for line in result.stderr.splitlines() if not ranks or "condsem-solve:" in line or "PETSC" in line]
        self.assertEqual((result.returncode, len(lines), result.stdout), (1, 1, ""), result.stderr)
        self.assertRegex(lines[0], "^condsem-solve: .*" + pattern)
