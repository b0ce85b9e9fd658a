/*
  At degree 1 the operator along z is tridiagonal, and elimination stands in for two of the six products with eigenvectors.
  It keeps each pivot's excess over the next coupling, a sum of positive terms, and so loses no digits on a graded axis.
*/
#include "pc/fdm/fdm.h"

PetscErrorCode TridiagonalCreate(const Grid *grid, Box *box)
{
  const size_t vertices = SetSize(&box->axis[2], SET_VERTICES), line = SetOwned(&box->axis[0], SET_SPECTRUM);

  PetscFunctionBegin;
  if (grid->degree > 1 || grid->axis[2].periodic || !box->family[2].exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(vertices, &box->alongZ.rows, vertices * line + 1, &box->alongZ.inversePivots, line + 1, &box->alongZ.excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TridiagonalDestroy(Tridiagonal *self)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(self->rows, self->inversePivots, self->excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the weights that the eigenvectors were made for */
void TridiagonalUpdate(const Grid *grid, Box *box)
{
  const Axis      *line  = &grid->axis[2];
  const Eigenaxis *axis  = &box->axis[2];
  const PetscInt   count = box->alongZ.rows ? (PetscInt)SetSize(axis, SET_VERTICES) : 0;

  for (PetscInt v = 0; v < count; v++) {
    TridiagonalRow row = {0, 0, 0};

    for (int side = 0; side < 2; side++) {
      const PetscInt e = v + axis->dirichlet[0] - 1 + side;

      if (e < 0 || e == line->elements) {
        row.ground += axis->robin[side];
        continue;
      }
      const PetscReal h = line->edges[e + 1] - line->edges[e];

      row.mass += axis->weights[e].mass * h / 2;
      row.ground += axis->weights[e].reaction * h / 2;
      if (v == (side ? count - 1 : 0)) row.ground += axis->weights[e].stiffness / h;
      else if (side) row.coupling = axis->weights[e].stiffness / h;
    }
    box->alongZ.rows[v] = row;
  }
}

/* Solves (K + (shift + eigenvalue of x) M) z = r on all lines of one plane across y. z may be r. */
PetscErrorCode TridiagonalSolve(const Box *box, PetscReal shift, const PetscScalar r[], PetscScalar z[])
{
  const size_t     lines = SetOwned(&box->axis[0], SET_SPECTRUM), count = SetSize(&box->axis[2], SET_VERTICES);
  const PetscReal *eigenvalues = box->axis[0].eigenvalues + SetFirst(&box->axis[0], SET_SPECTRUM);
  PetscReal       *excess      = box->alongZ.excess;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(excess, lines));
  for (size_t v = 0; v < count; v++) {
    const TridiagonalRow row    = box->alongZ.rows[v];
    const PetscReal      before = v ? box->alongZ.rows[v - 1].coupling : 0;
    const PetscScalar   *load = r + lines * v, *previous = v ? z + lines * (v - 1) : load;
    PetscScalar         *next = z + lines * v, *inverse = box->alongZ.inversePivots + lines * v;

    for (size_t a = 0; a < lines; a++) {
      const PetscReal own = row.ground + (shift + eigenvalues[a]) * row.mass + excess[a];

      inverse[a] = 1 / (own + row.coupling);
      excess[a]  = row.coupling * (own * inverse[a]);
      next[a]    = (load[a] + before * previous[a]) * inverse[a];
    }
  }
  for (size_t v = count - 1; v-- > 0;) {
    const PetscReal coupling = box->alongZ.rows[v].coupling, *inverse = box->alongZ.inversePivots + lines * v;
    PetscScalar    *line = z + lines * v;

    for (size_t a = 0; a < lines; a++) line[a] += coupling * inverse[a] * line[a + lines];
  }
  PetscCall(PetscLogFlops(14.0 * (double)(lines * count)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
