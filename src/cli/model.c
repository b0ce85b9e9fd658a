/* Puts the problem on its grid: the library's object, the load and the boundary values */
#include "problem.h"

typedef struct {
  Formula formula;
  int     axis; /* of the side on which it is needed, or -1 */
  double  plane;
} Evaluation;

static PetscErrorCode EvaluateFormula(const PetscReal x[3], PetscScalar *value, void *context)
{
  Evaluation *evaluation = context;

  *value = evaluation->axis < 0 || x[evaluation->axis] == evaluation->plane ? FormulaAt(&evaluation->formula, x) : 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode One(const PetscReal x[3], PetscScalar *value, void *context)
{
  (void)x;
  (void)context;
  *value = 1;
  return PETSC_SUCCESS;
}

/* Sets model->other to 1 at the nodes of a boundary or of the kept elements, and to 0 elsewhere. It overwrites model->work. */
static PetscErrorCode Mark(Model *model, int boundary)
{
  if (boundary == EVERYWHERE) return CondSEMEvaluate(model->sem, One, NULL, model->other);
  PetscCall(VecSet(model->work, 1));
  PetscCall(VecZeroEntries(model->other));
  return CondSEMCopyBoundary(model->sem, boundary, model->work, model->other);
}

/* Over the nodes of a boundary or of the kept elements. Without any, least is above most. */
PetscErrorCode ModelRange(Model *model, int boundary, Vec v, Range *range)
{
  const PetscScalar *marks, *values;
  PetscInt           size;
  double             largest[2] = {-INFINITY, -INFINITY};

  PetscCall(Mark(model, boundary));
  PetscCall(VecGetLocalSize(v, &size));
  PetscCall(VecGetArrayRead(model->other, &marks));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < size; i++) {
    if (marks[i] == 0) continue;
    largest[0] = PetscMax(largest[0], -values[i]);
    largest[1] = PetscMax(largest[1], values[i]);
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(VecRestoreArrayRead(model->other, &marks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD));
  *range = (Range){-largest[0], largest[1]};
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckNode(const Field *field, double value, const PetscScalar x[3])
{
  Require(isfinite(value), "%s \"%.200s\" gives %s at (%g, %g, %g)", field->path ? "the file" : "the formula", field->setting->value,
          isnan(value) ? "NaN" : "Inf", x[0], x[1], x[2]);
  return PETSC_SUCCESS;
}

/* v must be finite where it is used, and becomes 0 elsewhere */
static PetscErrorCode Confine(Model *model, const Field *field, int boundary, Vec v)
{
  const PetscScalar *marks, *x;
  PetscScalar       *values;
  PetscInt           size;
  PetscErrorCode     error = PETSC_SUCCESS;
  Vec                coordinates;
  DM                 dm;

  PetscCall(Mark(model, boundary));
  PetscCall(CondSEMGetDM(model->sem, &dm));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(VecGetLocalSize(v, &size));
  PetscCall(VecGetArrayRead(coordinates, &x));
  PetscCall(VecGetArrayRead(model->other, &marks));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < size && !error; i++) {
    if (marks[i] == 0) values[i] = 0;
    error = CheckNode(field, values[i], x + 3 * i);
  }
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(model->other, &marks));
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  return ShareOutcome(error);
}

static PetscErrorCode Tabulate(CondSEM sem, const char text[], int boundary, Vec v)
{
  Evaluation evaluation = {.axis = boundary >= 0 && boundary < SIDES ? boundary / 2 : -1};

  if (evaluation.axis >= 0) {
    const PetscReal *edges;
    PetscInt         elements;

    PetscCall(CondSEMGetAxis(sem, evaluation.axis, &elements, &edges));
    evaluation.plane = edges[boundary % 2 ? elements : 0];
  }
  PetscCall(FormulaCreate(text, true, &evaluation.formula));
  const PetscErrorCode error = CondSEMEvaluate(sem, EvaluateFormula, &evaluation, v);

  FormulaDestroy(&evaluation.formula);
  return error;
}

/* v is neither model->work nor model->other */
PetscErrorCode EvaluateField(Model *model, const Field *field, int boundary, Vec v)
{
  if (!field->setting) return VecZeroEntries(v);
  PetscCall(Blame(field->setting, field->path ? LoadField(model->sem, field, v) : Tabulate(model->sem, field->formula, boundary, v)));
  return Blame(field->setting, Confine(model, field, boundary, v));
}

static bool HasWall(const Problem *problem, long wall)
{
  for (int i = 0; i < problem->boxCount; i++)
    if (problem->boxes[i].wall == wall) return true;
  return false;
}

/* The library lets a wall get its condition before it exists, but here none comes later */
static PetscErrorCode CheckWallOptions(const Problem *problem)
{
  for (const Setting *setting = problem->settings->items; setting < problem->settings->items + problem->settings->count; setting++) {
    if (!StartsWith(setting->name, "condsem_bc_wall") && !StartsWith(setting->name, "condsem_beta_wall")) continue;
    const long wall = strtol(strstr(setting->name, "wall") + strlen("wall"), NULL, 10);

    RequireOf(setting, HasWall(problem, wall), "has no use, since no box has -boxN_wall %ld", wall);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadLibraryOptions(const Problem *problem, CondSEM sem)
{
  const PetscErrorCode error = CondSEMSetFromOptions(sem);

  if (error) BlameHandedOver(problem->settings);
  PetscCall(error);
  PetscCall(CheckAllUsed(problem->settings, false));
  return CheckWallOptions(problem);
}

/* Up to the grid's edges; nothing large is allocated yet */
PetscErrorCode ModelCreate(const Problem *problem, Model *model)
{
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &model->sem));
  PetscCall(ProposeDomain(problem, model->sem));
  PetscCall(ReadLibraryOptions(problem, model->sem));
  PetscCall(FitGridToBoxes(problem, model->sem));
  return CheckMemory(model->sem);
}

/* A periodic side is no boundary, and nor is one that touches no kept element */
static PetscErrorCode FindBoundaries(const Problem *problem, Model *model)
{
  for (int b = 0; b < BOUNDARIES; b++) {
    CondSEMBoundaryType type;
    PetscReal           most;

    PetscCall(CondSEMGetBoundary(model->sem, b, &type, NULL));
    if (type == CONDSEM_PERIODIC || (b >= SIDES && !HasWall(problem, b - CONDSEM_WALL(0)))) continue;
    PetscCall(Mark(model, b));
    PetscCall(VecMax(model->other, NULL, &most));
    model->exists[b] = most > 0;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckSuits(const Model *model, const Field *field, int boundary, bool suits, const char needs[])
{
  CondSEMBoundaryType type;
  const char         *name = BoundaryName(boundary);

  if (!field->setting) return PETSC_SUCCESS;
  PetscCall(CondSEMGetBoundary(model->sem, boundary, &type, NULL));
  RequireOf(field->setting, model->exists[boundary] || type == CONDSEM_PERIODIC, "has no use, since the domain has no boundary %s", name);
  RequireOf(field->setting, suits, "needs -condsem_bc_%s %s, but the boundary is %s", name, needs, CondSEMBoundaryTypes[type]);
  return PETSC_SUCCESS;
}

/* Adds factor times a field to the load, as a flux. data is free for use. */
static PetscErrorCode AddFlux(Model *model, const Field *field, int boundary, double factor, Vec data)
{
  if (!field->setting) return PETSC_SUCCESS;
  PetscCall(EvaluateField(model, field, boundary, data));
  PetscCall(VecScale(data, factor));
  return CondSEMAddFlux(model->sem, boundary, data, model->load);
}

static PetscErrorCode SetBoundaryData(const Problem *problem, Model *model, int b, Vec data, bool *usesEveryValue)
{
  const Field        *value    = problem->value[b].setting ? &problem->value[b] : &problem->everyValue;
  const char         *betaName = PoolPrint("condsem_beta_%s", BoundaryName(b));
  CondSEMBoundaryType type;
  PetscReal           beta;

  PetscCall(CondSEMGetBoundary(model->sem, b, &type, &beta));
  RequireOf(SettingsFind(problem->settings, PoolPrint("condsem_bc_%s", BoundaryName(b))),
            type != CONDSEM_ROBIN || beta > 0 || SettingsFind(problem->settings, betaName), "robin needs -%s too", betaName);
  PetscCall(CheckSuits(model, &problem->value[b], b, type == CONDSEM_DIRICHLET, "dirichlet"));
  PetscCall(CheckSuits(model, &problem->flux[b], b, type == CONDSEM_NEUMANN || type == CONDSEM_ROBIN, "neumann or robin"));
  PetscCall(CheckSuits(model, &problem->ambient[b], b, type == CONDSEM_ROBIN, "robin"));
  RequireOf(problem->ambient[b].setting, !problem->ambient[b].setting || beta > 0, "has no use without a positive -%s", betaName);
  PetscCall(AddFlux(model, &problem->flux[b], b, 1, data));
  PetscCall(AddFlux(model, &problem->ambient[b], b, beta, data));
  if (type != CONDSEM_DIRICHLET || !model->exists[b] || !value->setting) return PETSC_SUCCESS;
  *usesEveryValue |= value == &problem->everyValue;
  PetscCall(EvaluateField(model, value, b, data));
  return CondSEMCopyBoundary(model->sem, b, data, model->u);
}

PetscErrorCode ModelSetData(const Problem *problem, Model *model)
{
  Vec *const vecs[]         = {&model->u, &model->sourceLoad, &model->load, &model->work, &model->other};
  bool       usesEveryValue = false;
  DM         dm;

  PetscCall(SetMaterials(problem, model));
  PetscCall(CondSEMGetDM(model->sem, &dm));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) PetscCall(DMCreateGlobalVector(dm, vecs[i]));
  PetscCall(FindBoundaries(problem, model));

  /* Until it gets its own values, sourceLoad holds each field in turn. The exact solution is only tried, to fail before the solve. */
  if (problem->exact.setting) PetscCall(EvaluateField(model, &problem->exact, EVERYWHERE, model->sourceLoad));
  for (int b = 0; b < BOUNDARIES; b++) PetscCall(SetBoundaryData(problem, model, b, model->sourceLoad, &usesEveryValue));
  RequireOf(problem->everyValue.setting, usesEveryValue || !problem->everyValue.setting, "has no use, since no Dirichlet boundary is without a value");
  PetscCall(EvaluateField(model, &problem->source, EVERYWHERE, model->sourceLoad));
  PetscCall(CondSEMComputeLoad(model->sem, model->sourceLoad, model->sourceLoad));
  return VecAXPY(model->load, 1, model->sourceLoad);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscCall(VecDestroy(&model->u));
  PetscCall(VecDestroy(&model->sourceLoad));
  PetscCall(VecDestroy(&model->load));
  PetscCall(VecDestroy(&model->work));
  PetscCall(VecDestroy(&model->other));
  return CondSEMDestroy(&model->sem);
}
