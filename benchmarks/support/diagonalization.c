/*
  Fast diagonalization of the full grid: u = (Vx Vy Vz) D^-1 (Vx Vy Vz)^T M f, in six sweeps of GEMMs. The sweeps go slice by slice,
  two at a time, so the grid passes through memory only three times.
*/
#include "lanes.h"
#include "peers.h"
#include "product.h"
#include <petscblaslapack.h>

/* Matrices are column-major and n by n, with the leading dimension step. Each is stored so that no GEMM needs a transpose. */
typedef struct {
  PetscBLASInt n, step;
  double      *values, *forward, *backward;
} Eigenbasis;

typedef struct {
  PetscReal  lambda;
  Eigenbasis axis[3];
  ptrdiff_t  plane, panel;
  double    *cube, *slice;
} Inverse;

/* C = A B, with A of m rows and k columns, and B of n columns. In narrow panels, OpenBLAS multiplies without copying the matrices first. */
static void Multiply(const Inverse *inverse, PetscBLASInt m, ptrdiff_t n, PetscBLASInt k, const double *A, ptrdiff_t stepA, const double *B, ptrdiff_t stepB,
                     double *C, ptrdiff_t stepC)
{
  const PetscBLASInt lda = (PetscBLASInt)stepA, ldb = (PetscBLASInt)stepB, ldc = (PetscBLASInt)stepC;
  const double       one = 1, zero = 0;
  const ptrdiff_t    panel = inverse->panel ? inverse->panel : n;

  if (!inverse->panel && MultiplyByKernel((size_t)m, (size_t)n, (size_t)k, A, (size_t)stepA, B, (size_t)stepB, C, (size_t)stepC)) return;
  for (ptrdiff_t j = 0; j < n; j += panel) {
    const PetscBLASInt columns = (PetscBLASInt)PetscMin(panel, n - j);

    BLASgemm_("N", "N", &m, &columns, &k, &one, A, &lda, B + j * stepB, &ldb, &zero, C + j * stepC, &ldc);
  }
}

/* f and u point to the first node off the sides */
static void Sweep(const Inverse *inverse, const double *f, double *u)
{
  const Eigenbasis *x = &inverse->axis[0], *y = &inverse->axis[1], *z = &inverse->axis[2];
  const ptrdiff_t   nodalRow = x->n + 2, nodalPlane = nodalRow * (y->n + 2), row = x->step, plane = inverse->plane;
  double           *cube = inverse->cube, *slice = inverse->slice;

  for (ptrdiff_t k = 0; k < z->n; k++) {
    Multiply(inverse, x->step, y->n, x->n, x->forward, row, f + k * nodalPlane, nodalRow, slice, row);
    Multiply(inverse, x->step, y->n, y->n, slice, row, y->forward, y->step, cube + k * plane, row);
  }
  for (ptrdiff_t j = 0; j < y->n; j++) {
    Multiply(inverse, x->step, z->n, z->n, cube + j * row, plane, z->forward, z->step, slice, row);
    for (ptrdiff_t k = 0; k < z->n; k++) {
      const double shift = inverse->lambda + y->values[j] + z->values[k];

      for (ptrdiff_t i = 0; i < row; i++) slice[k * row + i] /= shift + x->values[i];
    }
    Multiply(inverse, x->step, z->n, z->n, slice, row, z->backward, z->step, cube + j * row, plane);
  }
  for (ptrdiff_t k = 0; k < z->n; k++) {
    Multiply(inverse, x->step, y->n, y->n, cube + k * plane, row, y->backward, y->step, slice, row);
    Multiply(inverse, x->n, y->n, x->n, x->backward, row, slice, row, u + k * nodalPlane, nodalRow);
  }
}

static void ClearSides(const Inverse *inverse, double u[])
{
  const ptrdiff_t nx = inverse->axis[0].n + 2, ny = inverse->axis[1].n + 2, nz = inverse->axis[2].n + 2;

  for (ptrdiff_t k = 0; k < nz; k++) {
    for (ptrdiff_t j = 0; j < ny; j++, u += nx) {
      if (j == 0 || k == 0 || j == ny - 1 || k == nz - 1) memset(u, 0, (size_t)nx * sizeof(double));
      else u[0] = u[nx - 1] = 0;
    }
  }
}

static PetscErrorCode MatMult_Inverse(Mat A, Vec source, Vec solution)
{
  Inverse           *inverse;
  const PetscScalar *f;
  PetscScalar       *u;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &inverse));
  const ptrdiff_t first = 1 + (ptrdiff_t)(inverse->axis[0].n + 2) * (inverse->axis[1].n + 3);

  PetscCall(VecGetArrayRead(source, &f));
  PetscCall(VecGetArrayWrite(solution, &u));
  Sweep(inverse, f + first, u + first);
  ClearSides(inverse, u);
  PetscCall(VecRestoreArrayRead(source, &f));
  PetscCall(VecRestoreArrayWrite(solution, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatDestroy_Inverse(Mat A)
{
  Inverse *inverse;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &inverse));
  for (int a = 0; a < 3; a++) free(inverse->axis[a].forward);
  free(inverse->cube);
  PetscCall(PetscFree(inverse));
  PetscFunctionReturn(0);
}

/* Adds up M and K for the n nodes off the ends */
static void AssembleAxis(const Basis *element, const PetscReal edges[], ptrdiff_t n, double mass[], double K[])
{
  const ptrdiff_t p = element->degree;

  for (ptrdiff_t first = -1; first < n; first += p, edges++) {
    const double    half = (edges[1] - edges[0]) / 2;
    const ptrdiff_t low = PetscMax(first, 0), high = PetscMin(first + p, n - 1);

    for (ptrdiff_t i = low; i <= high; i++) {
      mass[i] += half * element->weights[i - first];
      for (ptrdiff_t j = low; j <= high; j++) K[i * n + j] += element->stiffness[i - first][j - first] / half;
    }
  }
}

/* Solves K v = value M v. The matrices of x multiply from the left, and the others from the right. */
static PetscErrorCode SetUpEigenbasis(const Basis *element, PetscInt elements, const PetscReal edges[], bool fromLeft, Eigenbasis *basis)
{
  const ptrdiff_t n = (ptrdiff_t)elements * element->degree - 1, step = (n + LANES - 1) / LANES * LANES;
  PetscBLASInt    size = (PetscBLASInt)(64 * n), info;
  double         *mass, *Q, *work;

  PetscFunctionBeginUser;
  *basis = (Eigenbasis){.n = (PetscBLASInt)n, .step = (PetscBLASInt)step};
  PetscCall(AllocateAligned((2 * n + 1) * step * sizeof(double), (void **)&basis->forward));
  basis->backward = basis->forward + n * step;
  basis->values   = basis->backward + n * step;
  PetscCall(PetscCalloc3(n, &mass, n * n, &Q, size, &work));
  AssembleAxis(element, edges, n, mass, Q);
  for (ptrdiff_t i = 0; i < n; i++) {
    for (ptrdiff_t j = 0; j < n; j++) Q[i * n + j] /= sqrt(mass[i] * mass[j]);
  }
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("V", "L", &basis->n, Q, &basis->n, basis->values, work, &size, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "syev failed with %d", (int)info);
  for (ptrdiff_t mode = 0; mode < n; mode++) {
    for (ptrdiff_t i = 0; i < n; i++) {
      basis->forward[fromLeft ? i * step + mode : mode * step + i]  = Q[mode * n + i] * sqrt(mass[i]);
      basis->backward[fromLeft ? mode * step + i : i * step + mode] = Q[mode * n + i] / sqrt(mass[i]);
    }
  }
  PetscCall(PetscFree3(mass, Q, work));
  PetscFunctionReturn(0);
}

static PetscErrorCode CheckProblem(const Problem *problem)
{
  PetscFunctionBeginUser;
  for (int side = 0; side < 6; side++) {
    CondSEMBoundaryType type;

    PetscCall(CondSEMGetBoundary(problem->sem, side, &type, NULL));
    PetscCheck(problem->type == PROBLEM_BOX && type == CONDSEM_DIRICHLET, PETSC_COMM_WORLD, PETSC_ERR_SUP,
               "The direct peer solves -problem box with Dirichlet sides");
  }
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreateInverse(const Problem *problem, PetscInt panel, Mat *A)
{
  const PetscInt size = (PetscInt)problem->unknowns;
  Inverse       *inverse;
  Basis          element;

  PetscFunctionBeginUser;
  PetscCheck(panel >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-panel must not be negative");
  PetscCall(CheckProblem(problem));
  PetscCall(BasisSetUp(problem->degree, &element));
  PetscCall(PetscNew(&inverse));
  PetscCall(CondSEMGetLambda(problem->sem, &inverse->lambda));
  inverse->panel = panel;
  for (int a = 0; a < 3; a++) PetscCall(SetUpEigenbasis(&element, problem->elements[a], problem->edges[a], a == 0, &inverse->axis[a]));
  const ptrdiff_t row = inverse->axis[0].step, ny = inverse->axis[1].n, nz = inverse->axis[2].n;

  inverse->plane = row * (ny | 1) + 8; /* so that the planes do not fall into the same sets of the cache */
  PetscCall(AllocateAligned((inverse->plane * nz + row * PetscMax(ny, nz)) * sizeof(double), (void **)&inverse->cube));
  inverse->slice = inverse->cube + inverse->plane * nz;
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, size, size, size, size, inverse, A));
  PetscCall(SET_OPERATION(*A, MATOP_MULT, MatMult_Inverse));
  PetscCall(SET_OPERATION(*A, MATOP_DESTROY, MatDestroy_Inverse));
  PetscFunctionReturn(0);
}
