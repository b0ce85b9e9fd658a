#include "problem.h"
#include <stdint.h>
#include <string.h>

static const char *const problemTypes[] = {"box", "paper", "fichera", "fichera_neumann", "bubble", "patchwork", "random", "ProblemType", "PROBLEM_", NULL};

/* Near to normally distributed, and a function of the place alone, so the same on any number of ranks */
static double Noise(const PetscReal x[3])
{
  uint64_t hash = 0, bits;
  double   sum  = 0;

  for (int a = 0; a < 3; a++) {
    memcpy(&bits, &x[a], sizeof(bits));
    hash ^= bits;
    for (int i = 0; i < 2; i++) hash = (hash ^ (hash >> 32)) * 0x9E3779B97F4A7C15U + 1;
  }
  hash ^= hash >> 32;
  for (int i = 0; i < 4; i++) sum += (double)((hash >> (16 * i)) & 0xFFFF) / 0xFFFF - 0.5;
  return sum * sqrt(3);
}

static PetscErrorCode RandomSource(const PetscReal x[3], PetscScalar *f, PETSC_UNUSED void *context)
{
  *f = Noise(x);
  return 0;
}

/* weights[0] u - weights[1] (Laplacian of u) for the paper's u, a product of five sines, by Taylor series of second order along each axis */
static PetscErrorCode PaperField(const PetscReal x[3], PetscScalar *value, void *context)
{
  static const double k = 5, waves[5][4] = {{1, -3, 2, PETSC_PI / 10}, {1, 0, 0, 1}, {0, -1, 0, 1}, {2, 1, 0, 0}, {3, -2, 2, 0}};
  const double       *weights = context;
  double              u = 1, first[3] = {0}, second[3] = {0};

  for (int i = 0; i < 5; i++) {
    const double *wave = waves[i], angle = k * (wave[0] * x[0] + wave[1] * x[1] + wave[2] * x[2] + wave[3]), s = sin(angle), c = cos(angle);

    for (int a = 0; a < 3; a++) {
      second[a] = second[a] * s + k * wave[a] * (2 * first[a] * c - u * k * wave[a] * s);
      first[a]  = first[a] * s + u * k * wave[a] * c;
    }
    u *= s;
  }
  *value = weights[0] * u - weights[1] * (second[0] + second[1] + second[2]);
  return 0;
}

/* The label for fichera, and kappa for the others */
static double ElementValue(ProblemType type, const PetscInt at[3], const PetscReal x[3])
{
  switch (type) {
  case PROBLEM_FICHERA:
  case PROBLEM_FICHERA_NEUMANN:
    return x[0] > 0.5 && x[1] > 0.5 && x[2] > 0.5;
  case PROBLEM_BUBBLE:
    return hypot(hypot(x[0] - 0.5, x[1] - 0.5), x[2] - 0.5) < 0.3 ? 1000 : 1;
  case PROBLEM_PATCHWORK:
    return pow(10, (double)((at[0] * at[0] + 3 * at[1] + 7 * at[2] + at[0] * at[1] * at[2]) % 5));
  default:
    return exp(Noise(x));
  }
}

static PetscErrorCode FillElements(const Problem *problem, DM dm, Vec v)
{
  const PetscReal *edges[3];
  PetscInt         first[3], count[3], size;
  PetscScalar     *values;

  PetscFunctionBeginUser;
  for (int a = 0; a < 3; a++) PetscCall(CondSEMGetAxis(problem->sem, a, NULL, &edges[a]));
  PetscCall(DMDAGetCorners(dm, &first[0], &first[1], &first[2], &count[0], &count[1], &count[2]));
  PetscCall(VecGetLocalSize(v, &size));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt e = 0; e < size; e++) {
    const PetscInt at[3] = {first[0] + e % count[0], first[1] + e / count[0] % count[1], first[2] + e / count[0] / count[1]};
    PetscReal      centre[3];

    for (int a = 0; a < 3; a++) centre[a] = (edges[a][at[a]] + edges[a][at[a] + 1]) / 2;
    values[e] = ElementValue(problem->type, at, centre);
  }
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetMaterials(Problem *problem)
{
  DM          dm;
  Vec         v;
  PetscScalar removed = 0;

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetElementDM(problem->sem, &dm));
  PetscCall(DMCreateGlobalVector(dm, &v));
  PetscCall(FillElements(problem, dm, v));
  if (problem->type == PROBLEM_FICHERA_NEUMANN) PetscCall(CondSEMSetBoundary(problem->sem, CONDSEM_WALL(1), CONDSEM_NEUMANN, 0));
  if (problem->type == PROBLEM_FICHERA || problem->type == PROBLEM_FICHERA_NEUMANN) {
    PetscCall(CondSEMSetMask(problem->sem, v));
    PetscCall(VecSum(v, &removed));
  } else PetscCall(CondSEMSetCoefficients(problem->sem, v, problem->type == PROBLEM_RANDOM ? v : NULL));
  problem->keptElements -= removed;
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreate(const char prefix[], Problem *problem)
{
  PetscEnum type = (PetscEnum)PROBLEM_BOX;
  PetscInt  degree, elements;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEnum(NULL, prefix, "-problem", problemTypes, &type, NULL));
  *problem = (Problem){.type = (ProblemType)type, .unknowns = 1, .keptElements = 1};
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &problem->sem));
  PetscCall(CondSEMSetOptionsPrefix(problem->sem, prefix));
  PetscCall(CondSEMSetFromOptions(problem->sem));
  PetscCall(CondSEMGetDegree(problem->sem, &degree));
  for (int a = 0; a < 3; a++) {
    PetscCall(CondSEMGetAxis(problem->sem, a, &elements, NULL));
    problem->unknowns *= (double)(elements * degree + 1);
    problem->keptElements *= (double)elements;
  }
  if (problem->type != PROBLEM_BOX && problem->type != PROBLEM_PAPER) PetscCall(SetMaterials(problem));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreateData(Problem *problem)
{
  DM     dm;
  double source[2] = {0, 1}, solution[2] = {1, 0};

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetDM(problem->sem, &dm));
  PetscCall(CondSEMGetLambda(problem->sem, &source[0]));
  PetscCall(DMCreateGlobalVector(dm, &problem->f));
  PetscCall(CondSEMEvaluate(problem->sem, problem->type == PROBLEM_PAPER ? PaperField : RandomSource, source, problem->f));
  if (problem->type != PROBLEM_PAPER) PetscFunctionReturn(0);
  PetscCall(VecDuplicate(problem->f, &problem->start));
  PetscCall(CondSEMEvaluate(problem->sem, PaperField, solution, problem->start));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&problem->f));
  PetscCall(VecDestroy(&problem->start));
  PetscCall(CondSEMDestroy(&problem->sem));
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemResetSolution(const Problem *problem, Vec u)
{
  return problem->start ? VecCopy(problem->start, u) : VecZeroEntries(u);
}

static PetscErrorCode CopyGrid(CondSEM from, CondSEM to)
{
  PetscInt         degree, elements;
  const PetscReal *edges;

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetDegree(from, &degree));
  PetscCall(CondSEMSetDegree(to, degree));
  for (int a = 0; a < 3; a++) {
    PetscCall(CondSEMGetAxis(from, a, &elements, &edges));
    PetscCall(CondSEMSetAxis(to, a, elements, edges));
  }
  PetscFunctionReturn(0);
}

PetscErrorCode ProblemCreateSolver(const Problem *problem, const char prefix[], CondSEM *sem)
{
  PetscReal           lambda;
  Vec                 label, kappa, sigma;
  CondSEMBoundaryType wall;

  PetscFunctionBeginUser;
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, sem));
  PetscCall(CopyGrid(problem->sem, *sem));
  PetscCall(CondSEMGetLambda(problem->sem, &lambda));
  PetscCall(CondSEMSetLambda(*sem, lambda));
  PetscCall(CondSEMGetBoundary(problem->sem, CONDSEM_WALL(1), &wall, NULL));
  PetscCall(CondSEMSetBoundary(*sem, CONDSEM_WALL(1), wall, 0));
  PetscCall(CondSEMSetOptionsPrefix(*sem, prefix));
  PetscCall(CondSEMSetFromOptions(*sem));
  PetscCall(CondSEMGetMask(problem->sem, &label));
  if (label) PetscCall(CondSEMSetMask(*sem, label));
  PetscCall(CondSEMGetCoefficients(problem->sem, &kappa, &sigma));
  if (kappa) PetscCall(CondSEMSetCoefficients(*sem, kappa, sigma));
  PetscFunctionReturn(0);
}
