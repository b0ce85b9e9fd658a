/* Set-up and solves, in the object's KSP and in the user's */
#include "interface/condsemimpl.h"

#define CheckFinite(sem, finite)                                                                                                                               \
  PetscCheck(finite, (sem)->grid->comm, PETSC_ERR_FP, "The right-hand side or a Dirichlet value is NaN or Inf, or so large that it overflows")

/* Readies a KSP for an operator of another size. gamg keeps its levels through KSPReset(), until their number changes. */
static PetscErrorCode ResetKSP(KSP ksp)
{
  PC        pc;
  PetscBool isGAMG;
  PetscInt  levels = 0;

  PetscFunctionBegin;
  PetscCall(KSPReset(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &isGAMG));
  if (isGAMG) PetscCall(PCMGGetLevels(pc, &levels));
  if (levels > 0) PetscCall(PCMGSetLevels(pc, levels == 1 ? 2 : 1, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the operator if there is none for the present shape, and brings it up to date */
PetscErrorCode SetUpOperator(CondSEM sem)
{
  const bool isNew = !sem->op || OperatorIsOutdated(sem->op);

  PetscFunctionBegin;
  if (isNew) {
    PetscCall(GridFix(sem->grid));
    PetscCall(GridCheckMaterials(sem->grid));
    PetscCall(PetscLogEventBegin(events.setUp, sem, 0, 0, 0));
    if (sem->ksp && sem->A) PetscCall(ResetKSP(sem->ksp)); /* frees the old operator before the new one is built */
    PetscCall(VecDestroy(&sem->b));
    PetscCall(VecDestroy(&sem->x));
    PetscCall(VecDestroy(&sem->z));
    PetscCall(MatDestroy(&sem->A));
    PetscCall(OperatorCreateMat(sem->grid, sem->operatorType, KernelOfType(sem->kernelType), &sem->A));
    PetscCall(OperatorFind(sem->A, &sem->op));
    PetscCall(MatCreateVecs(sem->A, &sem->x, &sem->b));
    PetscCall(PetscLogEventEnd(events.setUp, sem, 0, 0, 0));
  }
  PetscCall(OperatorRefresh(sem->op));
  if (isNew) PetscCall(PetscObjectViewFromOptions((PetscObject)sem, NULL, "-condsem_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No absolute tolerance: in small units, PETSc's default of 1e-50 would pass for convergence */
PetscErrorCode CreateCondensedKSP(PetscObject parent, KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(parent), ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, parent->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, parent->prefix));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetTolerances(*ksp, 1e-10, DBL_MIN, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, parent->options));
  PetscCall(PCSetBlockJacobi(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change of type back to shell leaves an empty one */
static PetscErrorCode RefillEmptyShell(PC pc)
{
  PetscBool   isShell;
  const char *name;
  void       *context;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &isShell));
  if (!isShell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCShellGetName(pc, &name));
  PetscCall(PCShellGetContext(pc, &context));
  if (!name && !context) PetscCall(PCSetBlockJacobi(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives ksp the present operator, the assembled one if its PC needs entries, and the type that an automatic choice calls for */
PetscErrorCode ConnectKSP(CondSEM sem, KSP ksp)
{
  PC        pc;
  PetscBool needsEntries, needsBlocks, hasA, hasP;
  Mat       P = sem->A, oldA = NULL, oldP = NULL;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(RefillEmptyShell(pc));
  PetscCall(PCNeedsEntries(pc, sem->op, &needsEntries));
  if (needsEntries) PetscCall(OperatorGetAssembled(sem->op, &P));
  /* The shell has no blocks, but an earlier multigrid type leaves the PC set to use it */
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &needsBlocks));
  if (needsBlocks) PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(KSPGetOperatorsSet(ksp, &hasA, &hasP));
  if (hasA && hasP) PetscCall(KSPGetOperators(ksp, &oldA, &oldP));
  if (oldA && oldA != sem->A) PetscCall(ResetKSP(ksp));
  if (oldA != sem->A || oldP != P) PetscCall(KSPSetOperators(ksp, sem->A, P));
  PetscCall(FitKSPToChoice(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly always reports convergence, so it is left to the types that can be exact. */
static PetscErrorCode CheckSolver(KSP ksp)
{
  PC        pc;
  PetscBool isNodal, preonly, mayBeExact, isFDM;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEM, &isNodal));
  PetscCheck(!isNodal, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-pc_type " PCCONDSEM " is for a host's nodal system. The condensed system takes " PCCONDSEMAUTO ", say");
  PetscCall(KSPIsDirect(ksp, &preonly));
  PetscCall(
    PetscObjectTypeCompareAny((PetscObject)pc, &mayBeExact, PCCONDSEMAUTO, PCCONDSEMFDM, PCCHOLESKY, PCLU, PCQR, PCSVD, PCREDUNDANT, PCTELESCOPE, PCKSP, ""));
  PetscCheck(!preonly || mayBeExact, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-ksp_type preonly with -pc_type %s would not solve the problem. Use -ksp_type cg, or -pc_type " PCCONDSEMFDM " or cholesky",
             ((PetscObject)pc)->type_name);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEMFDM, &isFDM));
  if (isFDM) PetscCall(FDMCheckKSP(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMGetKSP(CondSEM sem, KSP *ksp)
{
  PetscFunctionBegin;
  CheckObject(sem);
  CheckNotNull(ksp);
  if (!sem->ksp) PetscCall(CreateCondensedKSP((PetscObject)sem, &sem->ksp));
  *ksp = sem->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMSetUp(CondSEM sem)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(SetUpOperator(sem));
  PetscCall(ConnectKSP(sem, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(CondSEM sem, Load load, Vec x, PetscReal meanWeight, Vec u)
{
  const PetscInt count = sem->op->floating.regions.count;

  PetscFunctionBegin;
  PetscCall(OperatorRecover(sem->op, load, x, meanWeight, u));
  if (count != sem->regionCount) {
    PetscCall(PetscFree2(sem->removedMeans, sem->floatingMeans));
    PetscCall(PetscMalloc2(count, &sem->removedMeans, count, &sem->floatingMeans));
    sem->regionCount = count;
  }
  sem->solvedState   = sem->grid->state;
  sem->floatingCount = 0;
  for (PetscInt r = 0; r < count; r++) {
    sem->removedMeans[r] = FloatingRemovedMean(sem->op, r);
    if (sem->op->floating.region[r].robin == 0) sem->floatingMeans[sem->floatingCount++] = sem->removedMeans[r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Vecs are taken to have the nodal layout. If the data are not finite, u is left as it was. */
PetscErrorCode SolveUnchecked(CondSEM sem, Solve solve, Vec u, bool *finite)
{
  PetscBool isDirect;

  PetscFunctionBegin;
  PetscCall(SetUpOperator(sem));
  PetscCall(ConnectKSP(sem, solve.ksp));
  PetscCall(CheckSolver(solve.ksp));
  PetscCall(KSPIsDirect(solve.ksp, &isDirect));
  solve.load.keep = isDirect;
  PetscCall(OperatorCondense(sem->op, solve.load, u, sem->b, finite));
  if (*finite) PetscCall(SolveCondensed(sem, solve.ksp, u, finite));
  if (*finite) PetscCall(Recover(sem, solve.load, sem->x, solve.meanWeight, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLoadAndSolution(CondSEM sem, Load load, Vec u)
{
  const char *name = load.isSource ? "f" : "F";

  PetscFunctionBegin;
  CheckObject(sem);
  PetscCall(GridCheckNodalVec(sem->grid, load.nodal, name));
  PetscCall(GridCheckNodalVec(sem->grid, u, "u"));
  CheckAll(sem->grid->comm, load.nodal != u, PETSC_ERR_ARG_IDN, "%s and u must be different Vecs", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveChecked(CondSEM sem, Load load, Vec u)
{
  Solve solve  = {.load = load};
  bool  finite = false;

  PetscFunctionBegin;
  PetscCall(CheckLoadAndSolution(sem, load, u));
  PetscCall(CondSEMGetKSP(sem, &solve.ksp));
  PetscCall(PetscLogEventBegin(events.solve, sem, 0, 0, 0));
  const PetscErrorCode error = SolveUnchecked(sem, solve, u, &finite);

  PetscCall(PetscLogEventEnd(events.solve, sem, 0, 0, 0));
  PetscCall(error);
  CheckFinite(sem, finite);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMSolve(CondSEM sem, Vec f, Vec u)
{
  PetscFunctionBegin;
  PetscCall(SolveChecked(sem, (Load){.nodal = f, .isSource = true}, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMSolveLoad(CondSEM sem, Vec F, Vec u)
{
  PetscFunctionBegin;
  PetscCall(SolveChecked(sem, (Load){.nodal = F}, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMGetRemovedMeans(CondSEM sem, PetscInt *regions, const PetscScalar *means[])
{
  PetscFunctionBegin;
  CheckObject(sem);
  if (regions) *regions = sem->floatingCount;
  if (means) *means = sem->floatingMeans;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMGetOperator(CondSEM sem, Mat *A)
{
  PetscFunctionBegin;
  CheckObject(sem);
  CheckNotNull(A);
  PetscCall(SetUpOperator(sem));
  *A = sem->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMGetAssembledOperator(CondSEM sem, Mat *P)
{
  PetscFunctionBegin;
  CheckObject(sem);
  CheckNotNull(P);
  PetscCall(SetUpOperator(sem));
  PetscCall(OperatorGetAssembled(sem->op, P));
  sem->op->assembledIsLent = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMSetUpShellPC(CondSEM sem, PC pc)
{
  PetscFunctionBegin;
  CheckObject(sem);
  CheckNotNull(pc);
  PetscCall(PCSetBlockJacobi(pc));
  PetscCall(PCAssembleWhenOptionsAsk(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSkeletonVec(CondSEM sem, Vec v, const char name[])
{
  PetscFunctionBegin;
  PetscCall(SetUpOperator(sem));
  PetscCall(CheckVecLayout(sem->grid->comm, v, sem->op->skeleton->ownedEnd, name, "a Vec from MatCreateVecs() of the present CondSEMGetOperator()"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into the object's own b, so that an error leaves the caller's Vecs alone */
static PetscErrorCode CondenseLoad(CondSEM sem, Vec F, Vec u)
{
  bool finite;

  PetscFunctionBegin;
  PetscCall(OperatorCondense(sem->op, (Load){.nodal = F}, u, sem->b, &finite));
  CheckFinite(sem, finite);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMCondense(CondSEM sem, Vec F, Vec u, Vec b)
{
  PetscFunctionBegin;
  PetscCall(CheckLoadAndSolution(sem, (Load){.nodal = F}, u));
  PetscCall(CheckSkeletonVec(sem, b, "b"));
  CheckAll(sem->grid->comm, b != F && b != u, PETSC_ERR_ARG_IDN, "b must be another Vec than F and u");
  PetscCall(CondenseLoad(sem, F, u));
  PetscCall(VecCopy(sem->b, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMRestrict(CondSEM sem, Vec u, Vec x)
{
  PetscFunctionBegin;
  CheckObject(sem);
  PetscCall(GridCheckNodalVec(sem->grid, u, "u"));
  PetscCall(CheckSkeletonVec(sem, x, "x"));
  CheckAll(sem->grid->comm, x != u, PETSC_ERR_ARG_IDN, "u and x must be different Vecs");
  PetscCall(OperatorRestrict(sem->op, u, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMRecover(CondSEM sem, Vec F, Vec x, Vec u)
{
  PetscFunctionBegin;
  PetscCall(CheckLoadAndSolution(sem, (Load){.nodal = F}, u));
  PetscCall(CheckSkeletonVec(sem, x, "x"));
  CheckAll(sem->grid->comm, x != F && x != u, PETSC_ERR_ARG_IDN, "x must be another Vec than F and u");
  /* The caller may have condensed other loads since this one, so its means are found again */
  if (sem->op->floating.regions.count) PetscCall(CondenseLoad(sem, F, u));
  else PetscCall(OperatorSetDirichletValues(sem->op, u));
  PetscCall(Recover(sem, (Load){.nodal = F}, x, 0, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
