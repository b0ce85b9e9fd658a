#include "box.h"
#include <petscdt.h>
#include <string.h>

/* The derivative matrix comes from the barycentric formula */
static PetscErrorCode SetUpElement(Box *box, double points[])
{
  const PetscInt n = box->degree + 1;
  double         products[MAX_POINTS];

  PetscFunctionBeginUser;
  PetscCall(PetscDTGaussLobattoLegendreQuadrature(n, PETSCGAUSSLOBATTOLEGENDRE_VIA_LINEAR_ALGEBRA, points, box->weights));
  for (PetscInt i = 0; i < n; i++) {
    products[i] = 1;
    for (PetscInt j = 0; j < n; j++) products[i] *= i == j ? 1 : points[i] - points[j];
  }
  for (PetscInt i = 0; i < n; i++) {
    double *row = box->derivative[i];

    for (PetscInt j = 0; j < n; j++) {
      if (j == i) continue;
      row[j] = products[i] / (products[j] * (points[i] - points[j]));
      row[i] -= row[j];
    }
    for (PetscInt j = 0; j < n * n; j++) box->stiffness[j / n][j % n] += box->weights[i] * row[j / n] * row[j % n];
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode SetUpAxis(const Box *box, const double points[], BoxAxis *axis)
{
  const PetscInt p = box->degree, N = axis->elements * p + 1;

  PetscFunctionBeginUser;
  axis->nodes = N;
  PetscCall(PetscCalloc3(N, &axis->x, N, &axis->mass, N * N, &axis->stiffness));
  for (PetscInt e = 0; e < axis->elements; e++) {
    const double half = (axis->edges[e + 1] - axis->edges[e]) / 2;

    for (PetscInt i = 0; i <= p; i++) {
      axis->x[e * p + i] = axis->edges[e] + half * (points[i] + 1);
      axis->mass[e * p + i] += half * box->weights[i];
      for (PetscInt j = 0; j <= p; j++) axis->stiffness[(e * p + i) * N + e * p + j] += box->stiffness[i][j] / half;
    }
  }
  PetscFunctionReturn(0);
}

PetscErrorCode BoxCreate(const Problem *problem, Box **box)
{
  PetscMPIInt ranks;
  double      points[MAX_POINTS];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1 && problem->type == PROBLEM_BOX, PETSC_COMM_WORLD, PETSC_ERR_SUP, "The peers solve -problem box, on one rank");
  PetscCall(PetscNew(box));
  PetscCall(CondSEMGetDegree(problem->sem, &(*box)->degree));
  PetscCall(CondSEMGetLambda(problem->sem, &(*box)->lambda));
  PetscCall(SetUpElement(*box, points));
  for (int a = 0; a < 3; a++) {
    BoxAxis *axis = &(*box)->axis[a];

    PetscCall(CondSEMGetAxis(problem->sem, a, &axis->elements, &axis->edges));
    PetscCall(SetUpAxis(*box, points, axis));
  }
  (*box)->size = (PetscInt)problem->unknowns;
  PetscFunctionReturn(0);
}

PetscErrorCode BoxDestroy(Box **box)
{
  PetscFunctionBeginUser;
  for (int a = 0; a < 3; a++) PetscCall(PetscFree3((*box)->axis[a].x, (*box)->axis[a].mass, (*box)->axis[a].stiffness));
  PetscCall(PetscFree(*box));
  PetscFunctionReturn(0);
}

void BoxClearSides(const Box *box, double v[])
{
  const PetscInt nx = box->axis[0].nodes, ny = box->axis[1].nodes, nz = box->axis[2].nodes;

  for (PetscInt k = 0; k < nz; k++) {
    for (PetscInt j = 0; j < ny; j++, v += nx) {
      if (j == 0 || k == 0 || j == ny - 1 || k == nz - 1) memset(v, 0, (size_t)nx * sizeof(double));
      else v[0] = v[nx - 1] = 0;
    }
  }
}

PetscErrorCode BoxComputeLoad(const Box *box, Vec f, Vec F)
{
  const BoxAxis *x = &box->axis[0], *y = &box->axis[1], *z = &box->axis[2];
  PetscScalar   *load;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(f, F));
  PetscCall(VecGetArray(F, &load));
  for (PetscInt line = 0; line < y->nodes * z->nodes; line++) {
    for (PetscInt i = 0; i < x->nodes; i++) load[line * x->nodes + i] *= x->mass[i] * y->mass[line % y->nodes] * z->mass[line / y->nodes];
  }
  BoxClearSides(box, load);
  PetscCall(VecRestoreArray(F, &load));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxGetDiagonal(const Box *box, Vec diagonal)
{
  const BoxAxis *x = &box->axis[0], *y = &box->axis[1], *z = &box->axis[2];
  PetscScalar   *d;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt line = 0; line < y->nodes * z->nodes; line++) {
    const PetscInt j = line % y->nodes, k = line / y->nodes;
    const double   mass = y->mass[j] * z->mass[k];
    const double   rest = box->lambda * mass + y->stiffness[j * (y->nodes + 1)] * z->mass[k] + y->mass[j] * z->stiffness[k * (z->nodes + 1)];

    for (PetscInt i = 0; i < x->nodes; i++) d[line * x->nodes + i] = x->stiffness[i * (x->nodes + 1)] * mass + x->mass[i] * rest;
  }
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscFunctionReturn(0);
}
