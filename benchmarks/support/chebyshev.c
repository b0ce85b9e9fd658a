/*
  The Chebyshev-Jacobi smoother, with one pass over the vectors in a step. KSPCHEBYSHEV with PCJACOBI computes the same in several
  passes, which then take nearly as long as the operator.
*/
#include "peers.h"

typedef struct {
  double centre, radius; /* of the eigenvalues that are damped */
  Vec    inverse, step, product;
} Chebyshev;

/*
  Of diag(K)^-1 K for the stiffness K of the 1D element, by the power method. The operator is a sum of such matrices and of
  diagonal ones, so this bounds its eigenvalues too, closely, and saves the set-up an estimate by a Krylov method.
*/
static double LargestEigenvalue(const Basis *basis)
{
  double v[MAX_POINTS] = {1}, w[MAX_POINTS], norm = 1;

  for (int round = 0; round < 200; round++) {
    double squares = 0;

    for (PetscInt i = 0; i <= basis->degree; i++) {
      w[i] = 0;
      for (PetscInt j = 0; j <= basis->degree; j++) w[i] += basis->stiffness[i][j] * v[j] / basis->stiffness[i][i];
      squares += w[i] * w[i];
    }
    norm = sqrt(squares);
    for (PetscInt i = 0; i <= basis->degree; i++) v[i] = w[i] / norm;
  }
  return norm;
}

/* d = keep d + gain D^-1 (b - A x), and x += d */
static PetscErrorCode Step(const Chebyshev *c, double keep, double gain, bool fromZero, Vec rhs, Vec solution)
{
  const PetscScalar *b, *Ax, *inverse;
  PetscScalar       *x, *d;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(rhs, &n));
  PetscCall(VecGetArrayRead(rhs, &b));
  PetscCall(VecGetArrayRead(c->product, &Ax));
  PetscCall(VecGetArrayRead(c->inverse, &inverse));
  PetscCall(VecGetArray(c->step, &d));
  PetscCall(VecGetArray(solution, &x));
  if (fromZero) {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) x[i] = d[i] = gain * inverse[i] * b[i];
  } else {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) {
      d[i] = keep * d[i] + gain * inverse[i] * (b[i] - Ax[i]);
      x[i] += d[i];
    }
  }
  PetscCall(VecRestoreArrayRead(rhs, &b));
  PetscCall(VecRestoreArrayRead(c->product, &Ax));
  PetscCall(VecRestoreArrayRead(c->inverse, &inverse));
  PetscCall(VecRestoreArray(c->step, &d));
  PetscCall(VecRestoreArray(solution, &x));
  PetscFunctionReturn(0);
}

static PetscErrorCode Smooth(PC pc, Vec b, Vec x, PETSC_UNUSED Vec work, PETSC_UNUSED PetscReal rtol, PETSC_UNUSED PetscReal atol, PETSC_UNUSED PetscReal dtol,
                             PetscInt steps, PetscBool fromZero, PetscInt *taken, PCRichardsonConvergedReason *reason)
{
  Chebyshev *c;
  Mat        A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &c));
  PetscCall(PCGetOperators(pc, &A, NULL));
  double rho = c->radius / c->centre;

  if (!fromZero) PetscCall(MatMult(A, x, c->product));
  PetscCall(Step(c, 0, 1 / c->centre, fromZero, b, x));
  for (PetscInt i = 1; i < steps; i++) {
    const double next = 1 / (2 * c->centre / c->radius - rho);

    PetscCall(MatMult(A, x, c->product));
    PetscCall(Step(c, next * rho, 2 * next / c->radius, false, b, x));
    rho = next;
  }
  *taken  = steps;
  *reason = PCRICHARDSON_CONVERGED_ITS;
  PetscFunctionReturn(0);
}

static PetscErrorCode Destroy(PC pc)
{
  Chebyshev *c;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &c));
  PetscCall(VecDestroy(&c->inverse));
  PetscCall(VecDestroy(&c->step));
  PetscCall(VecDestroy(&c->product));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxSetUpSmoother(const Box *box, double range, double margin, KSP ksp)
{
  const double largest = margin * LargestEigenvalue(&box->basis), smallest = largest / range;
  Chebyshev   *c;
  PetscScalar *diagonal;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&c));
  *c = (Chebyshev){.centre = (largest + smallest) / 2, .radius = (largest - smallest) / 2};
  PetscCall(VecCreateSeq(PETSC_COMM_WORLD, box->size, &c->inverse));
  PetscCall(VecDuplicate(c->inverse, &c->step));
  PetscCall(VecDuplicate(c->inverse, &c->product));
  PetscCall(VecGetArrayWrite(c->inverse, &diagonal));
  BoxComputeDiagonal(box, true, diagonal);
  PetscCall(VecRestoreArrayWrite(c->inverse, &diagonal));
  PetscCall(VecReciprocal(c->inverse));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, c));
  PetscCall(PCShellSetApplyRichardson(pc, Smooth));
  PetscCall(PCShellSetDestroy(pc, Destroy));
  PetscFunctionReturn(0);
}
