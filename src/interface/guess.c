/*
  KSPSolve() without allocation. From a first guess, PETSc's default test of convergence needs the preconditioned norm of b, and allocates a Vec
  for it in every solve. So for the time of a solve it gets that norm from here, where the Vec is kept.
*/
#include "interface/condsemimpl.h"
#include <petsc/private/kspimpl.h>

typedef struct {
  void *defaultContext;
  Vec  *z;
} Test;

static PetscErrorCode FindNormOfLoad(KSP ksp, Vec *z, PetscReal *norm)
{
  PetscFunctionBegin;
  if (!*z) PetscCall(VecDuplicate(ksp->vec_rhs, z));
  PetscCall(PCApply(ksp->pc, ksp->vec_rhs, *z));
  if (ksp->normtype == KSP_NORM_PRECONDITIONED) PetscCall(VecNorm(*z, NORM_2, norm));
  else {
    PetscCall(VecDot(ksp->vec_rhs, *z, norm));
    *norm = sqrt(fabs(*norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default test is shown the start of a solve from zero, which sets its tolerance, and then the real residual */
static PetscErrorCode TestConvergence(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  const Test *test       = context;
  PetscReal   normOfLoad = 0;

  PetscFunctionBegin;
  if (!iteration && !ksp->guess_zero) PetscCall(FindNormOfLoad(ksp, test->z, &normOfLoad));
  if (normOfLoad > 0) {
    ksp->guess_zero = PETSC_TRUE;
    PetscCall(KSPConvergedDefault(ksp, 0, normOfLoad, reason, test->defaultContext));
    ksp->guess_zero = PETSC_FALSE;
  }
  PetscCall(KSPConvergedDefault(ksp, normOfLoad > 0 ? 1 : iteration, norm, reason, test->defaultContext));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z is made on first use, and is the caller's to destroy */
PetscErrorCode KSPSolveWithGuess(KSP ksp, Vec b, Vec x, Vec *z)
{
  const KSPConvergedDefaultCtx *settings = ksp->cnvP;
  Test                          test     = {ksp->cnvP, z};

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp)); /* which settles the norm and the side */
  const bool isDefault = ksp->converged == KSPConvergedDefault && !settings->initialrtol && !settings->mininitialrtol && !settings->convmaxits;
  const bool allocates = (ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL) && ksp->pc_side == PC_LEFT;

  if (isDefault && allocates) {
    ksp->converged = TestConvergence;
    ksp->cnvP      = &test;
  }
  const PetscErrorCode error = KSPSolve(ksp, b, x);

  if (ksp->converged == TestConvergence) {
    ksp->converged = KSPConvergedDefault;
    ksp->cnvP      = test.defaultContext;
  }
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
