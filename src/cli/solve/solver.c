/* Runs the solver, which is the library's automatic choice unless the user names one */
#include "cli/solve/solve.h"

static PetscErrorCode SetDefaultSolver(KSP ksp)
{
  PetscBool isNamed;
  PC        pc;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &isNamed));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!isNamed) PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  return PETSC_SUCCESS;
}

/* The automatic choice may take a method without a coarse grid or planes. The options for those are not then called unused. */
static PetscErrorCode ExcuseInnerOptions(const Settings *settings, PC pc, PCType choice)
{
  const bool hasPlanes = strcmp(choice, PCCONDSEMMULTISCALE) == 0, hasCoarse = hasPlanes || strcmp(choice, PCCONDSEMTWOLEVEL) == 0;
  PetscBool  isAuto, given;

  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEMAUTO, &isAuto));
  for (const Setting *setting = settings->items; setting < settings->items + settings->count && isAuto; setting++)
    if ((!hasCoarse && StartsWith(setting->name, "coarse_")) || (!hasPlanes && StartsWith(setting->name, "planes_")))
      PetscCall(PetscOptionsHasName(NULL, NULL, PoolPrint("-%s", setting->name), &given));
  return PETSC_SUCCESS;
}

static PetscErrorCode SetUpAndSolve(Model *model, KSP ksp, Results *results)
{
  PetscCall(SetDefaultSolver(ksp));
  PetscCall(CondSEMSetUp(model->sem));
  PetscCall(ProgressWatch(ksp));
  ProgressShow("solving");
  const double start = MPI_Wtime();

  PetscCall(CondSEMSolveLoad(model->sem, model->load, model->u));
  results->solveSeconds = MPI_Wtime() - start;
  return PETSC_SUCCESS;
}

PetscErrorCode Solve(const Problem *problem, Model *model, Results *results)
{
  KSPConvergedReason reason;
  const char        *why;
  PetscReal          norm;
  KSP                ksp;
  PC                 pc;

  PetscCall(CondSEMGetKSP(model->sem, &ksp));
  const PetscErrorCode error = SetUpAndSolve(model, ksp, results);

  if (error) BlameHandedOver(problem->settings);
  PetscCall(error);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetType(ksp, &results->ksp));
  PetscCall(PCCondSEMAutoGetChoice(pc, &results->pc));
  PetscCall(ExcuseInnerOptions(problem->settings, pc, results->pc));
  PetscCall(KSPGetIterationNumber(ksp, &results->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetConvergedReasonString(ksp, &why));
  Require(reason > 0, "the solve did not converge: %s after %" PetscInt_FMT " iterations of %s with %s. See -ksp_max_it, -ksp_rtol and -pc_type", why,
          results->iterations, results->ksp, results->pc);
  PetscCall(VecNorm(model->u, NORM_1, &norm));
  Require(isfinite(norm), "the solution overflows: choose units that bring -source, -kappa and the lengths nearer to 1");
  return CheckAllUsed(problem->settings, true);
}
