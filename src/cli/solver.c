/* Runs the solver, which is the library's automatic choice unless the user names one */
#include "problem.h"

static PetscErrorCode SetDefaultSolver(KSP ksp)
{
  PetscBool isNamed;
  PC        pc;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &isNamed));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!isNamed) PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  return PETSC_SUCCESS;
}

/* A large lambda may make the automatic choice drop its coarse grid. The options for that are not then called unused. */
static PetscErrorCode ExcuseCoarseOptions(const Settings *settings, PC pc, PCType choice)
{
  PetscBool isAuto, given;

  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEMAUTO, &isAuto));
  for (int i = 0; i < settings->count && isAuto && !strcmp(choice, PCSHELL); i++)
    if (StartsWith(settings->items[i].name, "coarse_")) PetscCall(PetscOptionsHasName(NULL, NULL, PoolPrint("-%s", settings->items[i].name), &given));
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
  PetscCall(ExcuseCoarseOptions(problem->settings, pc, results->pc));
  PetscCall(KSPGetIterationNumber(ksp, &results->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetConvergedReasonString(ksp, &why));
  Require(reason > 0, "the solve did not converge: %s after %" PetscInt_FMT " iterations of %s with %s. See -ksp_max_it, -ksp_rtol and -pc_type", why,
          results->iterations, results->ksp, results->pc);
  PetscCall(VecNorm(model->u, NORM_1, &norm));
  Require(isfinite(norm), "the solution overflows: choose units that bring -source, -kappa and the lengths nearer to 1");
  return CheckAllUsed(problem->settings, true);
}
