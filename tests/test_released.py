"""The files in released/ are those of CondSEM 1.0.0, and are never written again. Every later release must read them, and write their like."""
import json
import struct
import unittest

import harness
from solveprogram import ProgramTest

try:
    import h5py
except ImportError:
    h5py = None

SAMPLES = harness.ROOT / "tests" / "released"
PROBLEM = SAMPLES / "problem-v1.opts"
# These tell of the run, not of the problem
INCIDENTAL = {"condsem_version", "problem_file", "ranks", "solver", "seconds"}


def binary_vecs(path):
    data, vecs = path.read_bytes(), []
    header = struct.Struct(">2i" if any(data[:4]) else ">2q")
    while data:
        kind, size = header.unpack_from(data)
        vecs.append([kind, *struct.unpack_from(f">{size}d", data, header.size)])
        data = data[header.size + 8 * size:]
    return vecs


def hdf5_datasets(path):
    with h5py.File(path) as file:
        return {name: [str(file[name].dtype), file[name][:].tolist()] for name in ("temperature", "condsem_grid/x", "condsem_grid/y", "condsem_grid/z")}


class Version1(ProgramTest):
    def assertKeeps(self, new, old, where="", compares=True):
        """new may have more keys."""
        if isinstance(old, dict):
            self.assertLessEqual(old.keys(), new.keys(), where)
            for key in old:
                self.assertKeeps(new[key], old[key], f"{where}/{key}", compares and key not in INCIDENTAL)
        elif isinstance(old, list):
            self.assertEqual(len(new), len(old), where)
            for pair in zip(new, old):
                self.assertKeeps(*pair, where, compares)
        else:
            self.assertIsInstance(new, str if isinstance(old, str) else (int, float), where)
            if compares:
                self.assertAlmostEqual(new, old, 9, where)

    def test_problem_files_give_the_report(self):
        for name in "problem-v1.opts", "problem-v1.yaml":
            self.assertKeeps(self.solve(SAMPLES / name), json.loads((SAMPLES / "report-v1.json").read_text()))

    def check_field_file(self, name, read):
        for ranks in None, 3:
            self.assertLess(self.solve(PROBLEM, "-exact", SAMPLES / name, "-output", name, ranks=ranks)["error"]["max"], 1e-9)
            self.assertKeeps(read(self.folder / name), read(SAMPLES / name))
        self.assertRefused([PROBLEM, "-condsem_edges_z", "0,1,2,3.5", "-box2_upper", "1,1.5,3.5", "-exact", SAMPLES / name], "another grid.* z = ")

    def test_binary_field(self):
        self.check_field_file("field-v1.bin", binary_vecs)

    @unittest.skipUnless(h5py, "needs h5py")
    def test_hdf5_field(self):
        self.check_field_file("field-v1.h5", hdf5_datasets)
