/* The KSP of a solve: its defaults, its operators, and the types that it may have */
#include "solve/solve.h"
#include <petsc/private/kspimpl.h>

/* Readies a KSP for an operator of another size. gamg keeps its levels through KSPReset(), until their number changes. */
PetscErrorCode ResetKSP(KSP ksp)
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
static PetscErrorCode FitKSPToChoice(KSP ksp, bool isNodal)
{
  const struct _p_PetscObject *object = (PetscObject)ksp;
  PetscBool                    isAuto, isDirect, isCG, isNamed, namesCG;
  PetscObject                  madeDirect;
  Choice                       choice;
  bool                         isExact  = false;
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

  if (!isAuto && !isNodal) PetscCall(FDMIsExact(ksp->pc, &isExact));
  wantsDirect |= isExact;
  if (isAuto) {
    PetscCall(AutoChoose(ksp->pc, &choice));
    if (!isNamed) wantsDirect = choice.needsNoIteration && ksp->rtol >= 1e-12;
    wantsDirect &= !isNodal && choice.method == METHOD_DIRECT && ksp->guess_zero && !ksp->guess;
  }
  if (wantsDirect != (bool)isDirect) PetscCall(SetDirect(ksp, wantsDirect));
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
PetscErrorCode ConnectKSP(Solver *solver, KSP ksp)
{
  PC         pc;
  PetscBool  needsEntries, needsBlocks, hasA, hasP;
  Mat        A = solver->condensed.A, P = A, oldA = NULL, oldP = NULL;
  Vec        lastSolution;
  const bool isNodal = FieldsHaveFactors(solver->fields);

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(RefillEmptyShell(pc));
  PetscCall(PCNeedsEntries(pc, solver->op, &needsEntries));
  if (needsEntries) PetscCall(OperatorGetAssembled(solver->op, &P));
  /* The shell has no blocks, but an earlier multigrid type leaves the PC set to use it */
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &needsBlocks));
  if (needsBlocks) PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(KSPGetOperatorsSet(ksp, &hasA, &hasP));
  if (hasA && hasP) PetscCall(KSPGetOperators(ksp, &oldA, &oldP));
  /* The work Vecs are like the last solution, or like the operator's if there is none */
  PetscCall(KSPGetSolution(ksp, &lastSolution));
  const bool isRenewed = oldA && (oldA != A || isNodal != (lastSolution && lastSolution == solver->nodal.system.x));

  if (isRenewed) PetscCall(ResetKSP(ksp));
  if (isRenewed || oldA != A || oldP != P) PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(FitKSPToChoice(ksp, isNodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After CheckKSP(): whether it is preonly with fast diagonalization, which is then exact */
PetscErrorCode KSPIsDirectFDM(KSP ksp, bool *isDirectFDM)
{
  PC        pc;
  PetscBool isDirect, isFDM;

  PetscFunctionBegin;
  PetscCall(KSPIsDirect(ksp, &isDirect));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &isFDM, PCCONDSEMFDM, PCCONDSEMAUTO, ""));
  *isDirectFDM = isDirect && isFDM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly always reports convergence, so it is left to the types that can be exact. */
PetscErrorCode CheckKSP(const Solver *solver, KSP ksp)
{
  PC        pc;
  PetscBool isNodal, preonly, mayBeExact, isFDM;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEM, &isNodal));
  PetscCheck(!isNodal, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-pc_type " PCCONDSEM " is for a host's nodal system. The condensed system takes " PCCONDSEMAUTO ", say");
  PetscCall(KSPIsDirect(ksp, &preonly));
  PetscCheck(!preonly || !FieldsHaveFactors(solver->fields), PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-ksp_type preonly would not solve the problem: with nodal coefficients no preconditioner is exact. Use -ksp_type cg");
  PetscCall(
    PetscObjectTypeCompareAny((PetscObject)pc, &mayBeExact, PCCONDSEMAUTO, PCCONDSEMFDM, PCCHOLESKY, PCLU, PCQR, PCSVD, PCREDUNDANT, PCTELESCOPE, PCKSP, ""));
  PetscCheck(!preonly || mayBeExact, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-ksp_type preonly with -pc_type %s would not solve the problem. Use -ksp_type cg, or -pc_type " PCCONDSEMFDM " or cholesky",
             ((PetscObject)pc)->type_name);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEMFDM, &isFDM));
  if (isFDM) PetscCall(FDMCheckKSP(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
