/* Puts the problem on its grid: the library's object, the load and the boundary values */
#include "problem.h"

static const NodeSet *NodesOf(const Model *model, int boundary)
{
  return boundary == EVERYWHERE ? &model->kept : &model->onBoundary[boundary];
}

/* Over the nodes of a boundary or of the kept elements. Without any, least is above most. */
PetscErrorCode ModelRange(Model *model, int boundary, Vec v, Range *range)
{
  const NodeSet     *set = NodesOf(model, boundary);
  const PetscScalar *values;
  double             least = INFINITY, most = -INFINITY;

  PetscCall(VecGetArrayRead(v, &values));
  for (const NodeRun *run = set->runs; run < set->runs + set->count; run++) {
    for (PetscInt i = run->first; i < run->end; i++) {
      least = PetscMin(least, values[i]);
      most  = PetscMax(most, values[i]);
    }
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  double largest[2] = {-least, most};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD));
  *range = (Range){-largest[0], largest[1]};
  return PETSC_SUCCESS;
}

static PetscErrorCode RefuseNode(const Model *model, const Field *field, PetscInt node, double value)
{
  double x[3];

  NodePosition(&model->nodes, node, x);
  Complain("%s \"%.200s\" gives %s at (%g, %g, %g)", field->path ? "the file" : "the formula", field->setting->value, isnan(value) ? "NaN" : "Inf", x[0], x[1],
           x[2]);
  return PETSC_ERR_USER_INPUT;
}

static void Tabulate(const Nodes *nodes, Formula *formula, NodeRun run, PetscScalar values[])
{
  const double *along = nodes->coordinates[0] + nodes->first[0] + run.first % nodes->count[0];
  double        x[3];

  NodePosition(nodes, run.first, x);
  if (!formula->usesX) {
    const double value = FormulaAt(formula, x);

    for (PetscInt i = run.first; i < run.end; i++) values[i] = value;
    return;
  }
  for (PetscInt i = run.first; i < run.end; i++) {
    x[0]      = along[i - run.first];
    values[i] = FormulaAt(formula, x);
  }
}

/* values has a file's already. A field must be finite where it is used. */
static PetscErrorCode FillNodes(const Model *model, const Field *field, Formula *formula, const NodeSet *set, PetscScalar values[])
{
  for (const NodeRun *run = set->runs; run < set->runs + set->count; run++) {
    if (!field->path) Tabulate(&model->nodes, formula, *run, values);
    for (PetscInt i = run->first; i < run->end; i++)
      if (!isfinite(values[i])) return RefuseNode(model, field, i, values[i]);
  }
  return PETSC_SUCCESS;
}

static void ClearRemovedNodes(const Model *model, PetscScalar values[])
{
  const PetscInt size = model->nodes.count[0] * model->nodes.count[1] * model->nodes.count[2];
  const NodeSet *kept = &model->kept;

  for (PetscInt r = 0; r <= kept->count; r++)
    for (PetscInt i = r ? kept->runs[r - 1].end : 0; i < (r < kept->count ? kept->runs[r].first : size); i++) values[i] = 0;
}

static PetscErrorCode SetField(Model *model, const Field *field, int boundary, Vec v)
{
  Formula      formula = {0};
  PetscScalar *values;

  PetscCall(field->path ? LoadField(&model->nodes, field, v) : FormulaCreate(field->formula, true, &formula));
  PetscCall(VecGetArray(v, &values));
  const PetscErrorCode error = FillNodes(model, field, &formula, NodesOf(model, boundary), values);

  FormulaDestroy(&formula);
  if (boundary == EVERYWHERE) ClearRemovedNodes(model, values);
  PetscCall(VecRestoreArray(v, &values));
  return ShareOutcome(error);
}

/* For a boundary, the rest of v is left undefined. EVERYWHERE gives 0 at the nodes of no kept element. */
PetscErrorCode EvaluateField(Model *model, const Field *field, int boundary, Vec v)
{
  return field->setting ? Blame(field->setting, SetField(model, field, boundary, v)) : VecZeroEntries(v);
}

bool HasFluxes(const Problem *problem)
{
  for (int b = 0; b < BOUNDARIES; b++)
    if (problem->flux[b].setting || problem->ambient[b].setting) return true;
  return false;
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
  return CheckMemory(problem, model->sem);
}

/* A periodic side is no boundary, and nor is one that touches no kept element. u is still 0. */
static PetscErrorCode FindBoundaries(const Problem *problem, Model *model)
{
  PetscCall(VecSet(model->sourceLoad, 1));
  for (int b = 0; b < BOUNDARIES; b++) {
    CondSEMBoundaryType type;

    PetscCall(CondSEMGetBoundary(model->sem, b, &type, NULL));
    if (type == CONDSEM_PERIODIC || (b >= SIDES && !HasWall(problem, b - CONDSEM_WALL(0)))) continue;
    PetscCall(FindNodeSet(model->sem, &model->nodes, b, model->sourceLoad, model->u, &model->onBoundary[b]));
    model->exists[b] = model->onBoundary[b].count > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, model->exists, BOUNDARIES, MPI_C_BOOL, MPI_LOR, MPI_COMM_WORLD));
  return FindNodeSet(model->sem, &model->nodes, EVERYWHERE, model->sourceLoad, model->u, &model->kept);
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
  const NodeSet *set = NodesOf(model, boundary);
  PetscScalar   *values;

  if (!field->setting) return PETSC_SUCCESS;
  PetscCall(EvaluateField(model, field, boundary, data));
  PetscCall(VecGetArray(data, &values));
  for (const NodeRun *run = set->runs; run < set->runs + set->count; run++)
    for (PetscInt i = run->first; i < run->end; i++) values[i] *= factor;
  PetscCall(VecRestoreArray(data, &values));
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
  bool usesEveryValue = false;

  PetscCall(SetMaterials(problem, model));
  PetscCall(NodesDescribe(model->sem, &model->nodes));
  PetscCall(CondSEMCreateVec(model->sem, &model->u));
  PetscCall(CondSEMCreateVec(model->sem, &model->sourceLoad));
  if (HasFluxes(problem)) PetscCall(CondSEMCreateVec(model->sem, &model->load));
  PetscCall(FindBoundaries(problem, model));

  /* Until it gets its own values, sourceLoad holds each field in turn. The exact solution is only tried, to fail before the solve. */
  if (problem->exact.setting) PetscCall(EvaluateField(model, &problem->exact, EVERYWHERE, model->sourceLoad));
  for (int b = 0; b < BOUNDARIES; b++) PetscCall(SetBoundaryData(problem, model, b, model->sourceLoad, &usesEveryValue));
  RequireOf(problem->everyValue.setting, usesEveryValue || !problem->everyValue.setting, "has no use, since no Dirichlet boundary is without a value");
  PetscCall(EvaluateField(model, &problem->source, EVERYWHERE, model->sourceLoad));
  PetscCall(CondSEMComputeLoad(model->sem, model->sourceLoad, model->sourceLoad));
  if (model->load) return VecAXPY(model->load, 1, model->sourceLoad);
  model->load = model->sourceLoad;
  return PetscObjectReference((PetscObject)model->load);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscCall(VecDestroy(&model->u));
  PetscCall(VecDestroy(&model->sourceLoad));
  PetscCall(VecDestroy(&model->load));
  return CondSEMDestroy(&model->sem);
}
