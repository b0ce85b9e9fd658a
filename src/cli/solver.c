/* Chooses what the user has left open of the solver, and runs it */
#include "problem.h"

typedef struct {
  double nodes, longestAxis, elements, grading; /* grading is the widest element of an axis over its narrowest */
} Shape;

static PetscErrorCode MeasureShape(CondSEM sem, Shape *shape)
{
  PetscInt degree;

  *shape = (Shape){.nodes = 1, .elements = 1};
  PetscCall(CondSEMGetDegree(sem, &degree));
  for (int a = 0; a < 3; a++) {
    const PetscReal *edges;
    PetscInt         elements;
    Range            width = {INFINITY, 0};

    PetscCall(CondSEMGetAxis(sem, a, &elements, &edges));
    for (PetscInt e = 0; e < elements; e++) width = (Range){fmin(width.least, edges[e + 1] - edges[e]), fmax(width.most, edges[e + 1] - edges[e])};
    const double nodes = (double)elements * (double)degree + 1;

    shape->nodes *= nodes;
    shape->elements *= (double)elements;
    shape->longestAxis = fmax(shape->longestAxis, nodes);
    shape->grading     = fmax(shape->grading, width.most / width.least);
  }
  return PETSC_SUCCESS;
}

/* The set-up of fast diagonalization grows as the cube of an axis's nodes */
static bool CanDiagonalize(const Shape *shape)
{
  return shape->longestAxis <= 4097 && pow(shape->longestAxis, 3) <= 2e8 + 200 * shape->nodes;
}

static PetscErrorCode ChooseSolver(const Model *model, KSP ksp)
{
  CondSEMOperatorType type;
  PetscBool           namesPC, namesKSP, namesTolerance, guesses;
  Shape               shape;
  PC                  pc;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &namesPC));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &namesKSP));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &namesTolerance));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guesses));
  PetscCall(CondSEMGetOperatorType(model->sem, &type));
  if (namesPC || type != CONDSEM_OPERATOR_TPT) return PETSC_SUCCESS;
  PetscCall(MeasureShape(model->sem, &shape));
  const bool isDirect = model->isOneMaterial && CanDiagonalize(&shape);

  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, isDirect ? PCCONDSEMFDM : PCCONDSEMTWOLEVEL));
  PetscCall(PCSetFromOptions(pc));
  /* On a strongly graded grid the direct solve loses digits, which an iteration or two win back */
  if (isDirect && !namesKSP && !namesTolerance && !guesses && shape.grading <= 1e3) PetscCall(KSPSetType(ksp, KSPPREONLY));
  return PETSC_SUCCESS;
}

static PetscErrorCode SetUpAndSolve(Model *model, KSP ksp, Results *results)
{
  PetscCall(ChooseSolver(model, ksp));
  PetscCall(ProgressWatch(ksp));
  PetscCall(CondSEMSetUp(model->sem));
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
  PetscCall(PCGetType(pc, &results->pc));
  PetscCall(KSPGetIterationNumber(ksp, &results->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetConvergedReasonString(ksp, &why));
  Require(reason > 0, "the solve did not converge: %s after %" PetscInt_FMT " iterations of %s with %s. See -ksp_max_it, -ksp_rtol and -pc_type", why,
          results->iterations, results->ksp, results->pc);
  PetscCall(VecNorm(model->u, NORM_1, &norm));
  Require(isfinite(norm), "the solution overflows: choose units that bring -source, -kappa and the lengths nearer to 1");
  return CheckAllUsed(problem->settings, true);
}
