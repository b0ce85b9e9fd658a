"""The files of write_vtk.c, read back by VTK. They show the scene of support/scene.h."""
import tempfile
import unittest
from pathlib import Path

import numpy as np

import harness
import vtkfile

EDGES = [0, 0.2, 0.45, 0.7, 1], [0, 0.4, 0.65, 1], [0, 0.3, 0.7, 1]
NAMES = ["u", "<a href=\"x\"> & 'Temp\u00e9rature' 100%s", "bad??bytes", "label"]
DEGREES = {"box.vtr": 1, "periodic.vtr": 3, "masked.vtr": 4}


def labels(name):
    label = np.zeros((3, 3, 4), int)
    if name == "masked.vtr":
        label[1, 1, 1], label[:, 2, 3] = 1, 2
    return np.kron(label, np.ones([DEGREES[name]] * 3, int))


def kept_nodes(label):
    kept = np.zeros(np.add(label.shape, 1), bool)
    for corner in np.ndindex(2, 2, 2):
        kept[tuple(slice(c, c + n) for c, n in zip(corner, label.shape))] |= label == 0
    return kept


class Pictures(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folders = {ranks: Path(folder.name) / str(ranks) for ranks in (1, 3, 8)}
        for ranks, path in cls.folders.items():
            path.mkdir()
            harness.run([harness.BUILD / "tests" / "write_vtk"], ranks, cwd=path)

    def test_the_whole_box_with_its_labels_and_values(self):
        for name, degree in DEGREES.items():
            grid = vtkfile.read(self.folders[8] / name)
            for line, edges in zip((grid.x, grid.y, grid.z), EDGES):
                np.testing.assert_array_equal(line.ravel()[::degree], edges)
            np.testing.assert_array_equal(grid.cells["label"], labels(name))
            self.assertEqual(list(grid.points), NAMES)
            sines = np.sin(2 * np.pi * grid.x + 0.4) * np.sin(2 * np.pi * grid.y + 1.1) * np.sin(2 * np.pi * grid.z + 1.8)
            kept = kept_nodes(labels(name))
            for factor, values in enumerate(grid.points.values(), 1):
                np.testing.assert_allclose(values[kept], factor * sines[kept], rtol=0, atol=1e-14)

    def test_a_grid_without_fields(self):
        grid = vtkfile.read(self.folders[3] / "grid alone.VTR")
        self.assertEqual(grid.points, {})
        np.testing.assert_array_equal(grid.cells["label"], labels("masked.vtr"))

    def test_the_ranks_leave_no_trace(self):
        for name in DEGREES:
            self.assertEqual(len({(folder / name).read_bytes() for folder in self.folders.values()}), 1, name)

    def test_failures_leave_no_file(self):
        for folder in self.folders.values():
            self.assertEqual({path.name for path in folder.iterdir()}, {*DEGREES, "grid alone.VTR"})
