/* Runs the KSP on the condensed system, and guards what its own test of convergence would miss */
#include "interface/condsemimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* Composed with a KSP while it is preonly by FitKSPToChoice() */
static const char madeDirectName[] = "CondSEMMadeDirect";

static PetscErrorCode SetDirect(KSP ksp, bool isDirect)
{
  PetscContainer mark = NULL;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, isDirect ? KSPPREONLY : KSPCG));
  if (isDirect) PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &mark));
  PetscCall(PetscObjectCompose((PetscObject)ksp, madeDirectName, (PetscObject)mark));
  PetscCall(PetscContainerDestroy(&mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  CG would apply the direct solver twice, and preonly would solve nothing else. So under the automatic choice a KSP of either type gets
  the one that suits. It stays CG if the options say cg, or if it has a first guess or a tolerance that only an iteration can meet.
*/
PetscErrorCode FitKSPToChoice(KSP ksp)
{
  const struct _p_PetscObject *object = (PetscObject)ksp;
  PetscBool                    isAuto, isDirect, isCG, isNamed, namesCG;
  PetscObject                  madeDirect;
  Choice                       choice;
  char                         name[16] = "";

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCCONDSEMAUTO, &isAuto));
  PetscCall(PetscObjectQuery((PetscObject)ksp, madeDirectName, &madeDirect));
  PetscCall(KSPIsDirect(ksp, &isDirect));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &isCG));
  if (isAuto ? !isDirect && !isCG : !isDirect || !madeDirect) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetString(object->options, object->prefix, "-ksp_type", name, sizeof(name), &isNamed));
  PetscCall(PetscStrcasecmp(name, KSPCG, &namesCG));
  bool wantsDirect = isNamed && !namesCG;

  if (isAuto) {
    PetscCall(AutoChoose(ksp->pc, &choice));
    if (!isNamed) wantsDirect = choice.needsNoIteration && ksp->rtol >= 1e-12;
    wantsDirect &= choice.method == METHOD_DIRECT && ksp->guess_zero && !ksp->guess;
  }
  if (wantsDirect != (bool)isDirect) PetscCall(SetDirect(ksp, wantsDirect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

static PetscErrorCode RunKSP(CondSEM sem, KSP ksp)
{
  const KSPConvergedDefaultCtx *settings = ksp->cnvP;
  Test                          test     = {ksp->cnvP, &sem->z};

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp)); /* which settles the norm and the side */
  const bool isDefault = ksp->converged == KSPConvergedDefault && !settings->initialrtol && !settings->mininitialrtol && !settings->convmaxits;
  const bool allocates = (ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL) && ksp->pc_side == PC_LEFT;

  if (isDefault && allocates) {
    ksp->converged = TestConvergence;
    ksp->cnvP      = &test;
  }
  const PetscErrorCode error = KSPSolve(ksp, sem->b, sem->x);

  if (ksp->converged == TestConvergence) {
    ksp->converged = KSPConvergedDefault;
    ksp->cnvP      = test.defaultContext;
  }
  if (error) { /* PETSc has not unwound: it would refuse later solves as nested, and keep b locked */
    ksp->pc->presolvedone = 0;
    PetscCall(VecDestroy(&sem->b));
    PetscCall(VecDuplicate(sem->x, &sem->b));
  }
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly always reports convergence. A factorization may be stale or truncated, so all but the FDM show their residual. */
static PetscErrorCode CheckDirectSolution(CondSEM sem, KSP ksp, PetscReal size)
{
  PetscReal error;
  PetscBool isFDM;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &isFDM, PCCONDSEMFDM, PCCONDSEMAUTO, ""));
  if (isFDM) PetscFunctionReturn(PETSC_SUCCESS);
  if (!sem->z) PetscCall(VecDuplicate(sem->x, &sem->z));
  PetscCall(MatMult(sem->A, sem->x, sem->z));
  PetscCall(VecAXPY(sem->b, -1, sem->z));
  PetscCall(OperatorApplyBlockInverse(sem->op, sem->b, sem->z));
  PetscCall(VecNorm(sem->z, NORM_1, &error));
  PetscCheck(error <= PetscMax(ksp->rtol, 1e-10) * size, sem->grid->comm, PETSC_ERR_NOT_CONVERGED,
             "-ksp_type preonly with -pc_type %s left a relative residual of %.3g, above -ksp_rtol. Use -ksp_type cg", ((PetscObject)ksp->pc)->type_name,
             error / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A power of 2 that brings a load near 1 if the squares in the KSP's norms could underflow or overflow, and else 1 */
static PetscReal RangeFactor(PetscReal norm)
{
  return norm == 0 || (norm > 1e-80 && norm < 1e80) || isinf(norm) ? 1 : ldexp(1, -PetscClipInterval(ilogb(norm), -1000, 1000));
}

/* From sem->b, which it spoils, to sem->x. u is read if the KSP wants a first guess. */
PetscErrorCode SolveCondensed(CondSEM sem, KSP ksp, Vec u, bool *finite)
{
  PetscBool useGuess, isDirect;
  PetscReal norm = 1;

  PetscFunctionBegin;
  PetscCall(KSPIsDirect(ksp, &isDirect));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &useGuess));
  if (!isDirect) PetscCall(VecNorm(sem->b, NORM_1, &norm));
  const PetscReal factor = RangeFactor(norm);

  /* Without a load the solution is 0, which no guess would reach to a relative tolerance */
  if (useGuess && norm > 0) PetscCall(OperatorRestrict(sem->op, u, sem->x));
  else if (useGuess) PetscCall(VecZeroEntries(sem->x));
  PetscCall(VecScale(sem->b, factor));
  if (useGuess) PetscCall(VecScale(sem->x, factor));
  PetscCall(RunKSP(sem, ksp));
  PetscCall(VecScale(sem->x, 1 / factor));
  if ((isDirect || factor != 1) && ksp->reason > 0) PetscCall(VecNorm(sem->x, NORM_1, &norm));
  *finite = ksp->reason <= 0 || isfinite(norm);
  if (isDirect && ksp->reason > 0 && *finite) PetscCall(CheckDirectSolution(sem, ksp, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
