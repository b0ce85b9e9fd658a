/* Runs the KSP on a system, and guards what its own test of convergence would miss */
#include "solve/solve.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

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

/*
  From a first guess, PETSc's default test needs the preconditioned norm of b, and allocates a Vec for it in every solve. Here it
  is shown the start of a solve from zero, which sets its tolerance, and then the real residual.
*/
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

static PetscErrorCode RunKSP(System *system, KSP ksp)
{
  const KSPConvergedDefaultCtx *settings = ksp->cnvP;
  Test                          test     = {ksp->cnvP, &system->z};

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp)); /* which settles the norm and the side */
  const bool isDefault = ksp->converged == KSPConvergedDefault && !settings->initialrtol && !settings->mininitialrtol && !settings->convmaxits;
  const bool allocates = (ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL) && ksp->pc_side == PC_LEFT;

  if (isDefault && allocates) {
    ksp->converged = TestConvergence;
    ksp->cnvP      = &test;
  }
  const PetscErrorCode error = KSPSolve(ksp, system->b, system->x);

  if (ksp->converged == TestConvergence) {
    ksp->converged = KSPConvergedDefault;
    ksp->cnvP      = test.defaultContext;
  }
  if (error) { /* PETSc has not unwound: it would refuse later solves as nested, and keep b locked */
    ksp->pc->presolvedone = 0;
    PetscCall(VecDestroy(&system->b));
    PetscCall(VecDuplicate(system->x, &system->b));
  }
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly always reports convergence. A factorization may be stale or truncated, so all but the FDM show their residual. Spoils b. */
PetscErrorCode SystemCheckDirectSolution(System *system, Operator *op, KSP ksp)
{
  PetscReal error, size;
  bool      isFDM;

  PetscFunctionBegin;
  PetscCall(KSPIsDirectFDM(ksp, &isFDM));
  if (isFDM) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->z) PetscCall(VecDuplicate(system->x, &system->z));
  PetscCall(MatMult(system->A, system->x, system->z));
  PetscCall(VecAXPY(system->b, -1, system->z));
  PetscCall(OperatorApplyBlockInverse(op, system->b, system->z));
  PetscCall(VecNorm(system->z, NORM_1, &error));
  PetscCall(VecNorm(system->x, NORM_1, &size));
  PetscCheck(error <= PetscMax(ksp->rtol, 1e-10) * size, op->grid->comm, PETSC_ERR_NOT_CONVERGED,
             "-ksp_type preonly with -pc_type %s left a relative residual of %.3g, above -ksp_rtol. Use -ksp_type cg", ((PetscObject)ksp->pc)->type_name,
             error / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A power of 2 that brings a load near 1 if the squares in the KSP's norms could underflow or overflow, and else 1 */
static PetscReal RangeFactor(PetscReal norm)
{
  return norm == 0 || (norm > 1e-80 && norm < 1e80) || isinf(norm) ? 1 : ldexp(1, -PetscClipInterval(ilogb(norm), -1000, 1000));
}

/* From b, which it spoils, to x, which holds the first guess if the KSP wants one */
PetscErrorCode SystemSolve(System *system, KSP ksp, bool *finite)
{
  PetscBool useGuess, isDirect;
  PetscReal norm = 1;

  PetscFunctionBegin;
  PetscCall(KSPIsDirect(ksp, &isDirect));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &useGuess));
  if (!isDirect) PetscCall(VecNorm(system->b, NORM_1, &norm));
  const PetscReal factor = RangeFactor(norm);

  /* Without a load the solution is 0, which no guess would reach to a relative tolerance */
  if (useGuess && norm == 0) PetscCall(VecZeroEntries(system->x));
  PetscCall(VecScale(system->b, factor));
  if (useGuess) PetscCall(VecScale(system->x, factor));
  PetscCall(RunKSP(system, ksp));
  PetscCall(VecScale(system->x, 1 / factor));
  if ((isDirect || factor != 1) && ksp->reason > 0) PetscCall(VecNorm(system->x, NORM_1, &norm));
  *finite = ksp->reason <= 0 || isfinite(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&system->b));
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->z));
  PetscCall(MatDestroy(&system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
