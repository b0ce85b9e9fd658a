"""Between the global Vecs of a DMDA and numbers, arrays and functions."""
from __future__ import annotations

from typing import Any, Callable, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import PETSc, gather, handle, on_all_ranks

Array = NDArray[np.float64]
Field = Union["PETSc.Vec", ArrayLike, Callable[[Array, Array, Array], ArrayLike]]


def reals(values: ArrayLike) -> Array:
    """Refuses what a cast would misread: complex numbers, text and None."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"Real numbers are needed, not {array.dtype if array.ndim else type(values).__name__}")
    return array.astype(np.float64, copy=False)


def new_vec(dm: PETSc.DMDA) -> PETSc.Vec:
    PETSc.garbage_cleanup(dm.comm)  # in parallel, petsc4py frees dropped objects only here
    return dm.createGlobalVec()


def owned_shape(dm: PETSc.DMDA) -> tuple[int, ...]:
    return tuple(end - start for start, end in dm.getRanges())


def check_layout(dm: PETSc.DMDA, *vecs: PETSc.Vec) -> None:
    sizes = (int(np.prod(owned_shape(dm))), int(np.prod(dm.sizes)))
    with on_all_ranks(dm.comm):
        for v in vecs:
            handle(v, PETSc.Vec)
            if v.sizes != sizes:
                raise ValueError(f"The Vec has the local and global sizes {v.sizes}, but the grid has {sizes}")


def _from_array(dm: PETSc.DMDA, values: Array) -> Array:
    """The rank's entries, in the order of a Vec."""
    owned = owned_shape(dm)
    if values.shape == dm.sizes:
        values = values[tuple(slice(*span) for span in dm.getRanges())]
    if values.shape not in ((), owned, (np.prod(owned),)):
        raise ValueError(f"The array has the shape {values.shape}, but the grid has {dm.sizes} points, of which the rank owns {owned}")
    return values.ravel(order="F")


def _from_function(function: Callable[..., ArrayLike], points: Array) -> Array:
    values = reals(function(*points.T.copy()) if len(points) else 0)
    if values.shape not in ((), (len(points),)):
        raise ValueError(f"The function returned the shape {values.shape} for {len(points)} points")
    return values


def to_vec(dm: PETSc.DMDA, field: Field, where: Any = slice(None)) -> PETSc.Vec:
    """A new Vec. A function is called for the entries that `where` selects, and the others are 0."""
    v = new_vec(dm)
    points = dm.getCoordinates().array_r.reshape(-1, 3)
    with on_all_ranks(dm.comm):
        if callable(field):
            v.array[where] = _from_function(field, points[where])
        else:
            v.array[:] = _from_array(dm, reals(field))
    return v


def to_array(dm: PETSc.DMDA, v: PETSc.Vec) -> Array:
    natural = dm.createNaturalVec()
    dm.globalToNatural(v, natural)
    values: Array = gather(natural).reshape(dm.sizes, order="F")
    natural.destroy()
    return values
