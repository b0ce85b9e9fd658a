"""The effective conductivity of a voxel image along x, with one element for each voxel. Takes the -condsem_degree, -ksp_* and -pc_* options.

An image is an array [i, j, k] of conductivities, with 0 for a pore. For your own, use np.load().
"""
import itertools

import condsem
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

Image = NDArray[np.float64]


def cut_pinches(pores: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Voxels that touch only along an edge or at a vertex conduct nothing there, but their elements would, with a warning. So one of the two goes.

    In a rough image that takes much of the solid. Split its voxels first: np.kron(image, np.ones((3, 3, 3))).
    """
    solid = np.pad(~pores, 1)
    for step in itertools.product((0, 1, -1), repeat=3):
        if np.count_nonzero(step) > 1:
            here, *between, there = (np.roll(solid, part, (0, 1, 2)) for part in itertools.product(*([0, s] if s else [0] for s in step)))
            solid &= ~(here & there) | np.any(between, axis=0)
    wider = ~solid[1:-1, 1:-1, 1:-1]
    return pores if np.array_equal(wider, pores) else cut_pinches(wider)  # a cut may make a new pinch


def effective_conductivity(image: Image) -> float:
    """From the flow between u = 1 on xmin and u = 0 on xmax. Lengths are in voxels."""
    with condsem.CondSEM() as sem:
        sem.setDegree(3)
        for axis, voxels in enumerate(image.shape):
            sem.setAxis(axis, np.arange(voxels + 1))
        for boundary in condsem.YMIN, condsem.YMAX, condsem.ZMIN, condsem.ZMAX, condsem.wall(1):
            sem.setBoundary(boundary, "neumann")
        sem.getKSP().getPC().setType("condsem_auto")
        sem.setFromOptions()
        sem.setMask(cut_pinches(image == 0))  # True is the label 1, and so the pores' faces are wall(1)
        sem.setCoefficients(image)
        u = sem.solve(0, sem.copyBoundary(condsem.XMIN, 1, sem.createVec()))
        length, width, height = image.shape
        return sem.computeFlow(condsem.XMIN, 0, u) * length / (width * height)


def report(name: str, image: Image) -> None:
    """No image conducts less than its voxels would as layers in series, or more than as layers in parallel."""
    series, parallel = 1 / np.mean(1 / image) if image.all() else 0, np.mean(image)
    PETSc.Sys.Print(f"{name:28}{series:12.8f}{effective_conductivity(image):12.8f}{parallel:12.8f}")


centres = np.indices((12, 12, 12)) + 0.5
layers = centres // 1 % 4 == 1  # every fourth, along each axis
grains = np.any([np.linalg.norm(centres.T - centre, axis=-1).T < 2.5 for centre in np.random.default_rng(1).uniform(0, 12, (12, 3))], axis=0)
PETSc.Sys.Print(f"{'':28}{'in series':>12}{'effective':>12}{'in parallel':>12}")
for phases, second in ("two solids", 10.0), ("pores", 0.0):
    report(f"{phases}, layers across x", np.where(layers[0], second, 1))
    report(f"{phases}, layers along x", np.where(layers[1], second, 1))
    report(f"{phases}, grains", np.where(grains, second, 1))
