/* What is done node by node, and so needs no values from other ranks */
#include "fields/fields.h"

/* M is 0 exactly at the nodes that touch no kept element */
PetscErrorCode FieldsGetMass(Fields *fields, Vec *mass)
{
  const Grid  *grid = fields->grid;
  PetscScalar *values;

  PetscFunctionBegin;
  if (!fields->mass) PetscCall(DMCreateGlobalVector(fields->dm, &fields->mass));
  *mass = fields->mass;
  if (fields->massMask == grid->state.mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(fields->mass, &values));
  const NodalArray array = GridNodalArray(grid, values);

  FOR_EACH_OWNED_CELL (grid, at) {
    for (int kind = 0; kind <= KIND_INTERIOR; kind++) {
      if (!GridHasEntity(grid, at, kind)) continue;
      const PetscReal volume = GridEntityVolume(grid, at, kind, NULL);
      PetscScalar    *first  = values + GridEntityNode(grid, array, at, kind);

      FOR_EACH_ENTITY_NODE (grid, kind, i) first[NodeOffset(array, i)] = volume * GridNodeWeight(grid, kind, i);
    }
  }
  PetscCall(VecRestoreArrayWrite(fields->mass, &values));
  fields->massMask = grid->state.mask;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops at the first failure of fn, and leaves its point in x. mass is NULL if all nodes count. */
static PetscErrorCode EvaluateOwned(const Grid *grid, PetscReal *const lines[3], const PetscScalar mass[], PointFunction fn, void *context,
                                    PetscScalar values[], PetscReal x[3])
{
  size_t node = 0;

  FOR_EACH_POSITION (i, grid->axis[0].ownedNodes, grid->axis[1].ownedNodes, grid->axis[2].ownedNodes) {
    for (int a = 0; a < 3; a++) x[a] = lines[a][i[a]];
    values[node]               = 0;
    const PetscErrorCode error = !mass || mass[node] > 0 ? fn(x, &values[node], context) : PETSC_SUCCESS;

    if (error) return error;
    node++;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FieldsEvaluate(Fields *fields, PointFunction fn, void *context, Vec v)
{
  const Grid        *grid = fields->grid;
  const PetscScalar *mass = NULL;
  PetscScalar       *values;
  PetscReal         *lines[3], x[3];
  Vec                massVec = NULL, staged;

  PetscFunctionBegin;
  if (!fields->coordinates) {
    PetscCall(PetscMalloc1(grid->axis[0].ownedNodes + grid->axis[1].ownedNodes + grid->axis[2].ownedNodes, &fields->coordinates));
    for (PetscInt a = 0, next = 0; a < 3; a++)
      for (PetscInt i = 0; i < grid->axis[a].ownedNodes; i++)
        fields->coordinates[next++] = GridNodeCoordinate(grid, (int)a, grid->axis[a].first * grid->degree + i);
  }
  for (int a = 0; a < 3; a++) lines[a] = a ? lines[a - 1] + grid->axis[a - 1].ownedNodes : fields->coordinates;
  if (grid->label.global) PetscCall(FieldsGetMass(fields, &massVec));
  if (massVec) PetscCall(VecGetArrayRead(massVec, &mass));
  PetscCall(FieldsGetWorkVec(fields, 0, &staged));
  PetscCall(VecGetArrayWrite(staged, &values));
  const PetscErrorCode error  = EvaluateOwned(grid, lines, mass, fn, context, values, x);
  int                  failed = error != PETSC_SUCCESS;

  PetscCall(VecRestoreArrayWrite(staged, &values));
  if (massVec) PetscCall(VecRestoreArrayRead(massVec, &mass));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, grid->comm));
  if (!failed) PetscCall(VecCopy(staged, v));
  CheckAll(grid->comm, !error, PETSC_ERR_USER, "The function failed with error %d at (%g, %g, %g)", (int)error, x[0], x[1], x[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = M in or in / M, and 0 where M is; the two may be the same */
static PetscErrorCode ScaleByMass(Fields *fields, bool divide, Vec inVec, Vec outVec)
{
  const PetscInt     count = GridOwnedNodes(fields->grid);
  const PetscScalar *mass, *in;
  PetscScalar       *out;
  Vec                massVec;

  PetscFunctionBegin;
  PetscCall(FieldsGetMass(fields, &massVec));
  PetscCall(VecGetArray(outVec, &out));
  PetscCall(VecGetArrayRead(massVec, &mass));
  if (inVec == outVec) in = out;
  else PetscCall(VecGetArrayRead(inVec, &in));
  for (PetscInt i = 0; i < count; i++) out[i] = mass[i] == 0 ? 0 : divide ? in[i] / mass[i] : in[i] * mass[i];
  if (inVec != outVec) PetscCall(VecRestoreArrayRead(inVec, &in));
  PetscCall(VecRestoreArrayRead(massVec, &mass));
  PetscCall(VecRestoreArray(outVec, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsComputeLoad(Fields *fields, Vec f, Vec F)
{
  PetscFunctionBegin;
  PetscCall(ScaleByMass(fields, false, f, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsDivideByMass(Fields *fields, Vec v)
{
  PetscFunctionBegin;
  PetscCall(ScaleByMass(fields, true, v, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Line by line, which keeps the rounding of a long sum small */
PetscErrorCode FieldsIntegrate(Fields *fields, Vec vVec, PetscScalar *integral)
{
  const PetscInt     count = GridOwnedNodes(fields->grid), length = fields->grid->axis[0].ownedNodes;
  const PetscScalar *mass, *v;
  PetscScalar        sum = 0;
  Vec                massVec;

  PetscFunctionBegin;
  PetscCall(FieldsGetMass(fields, &massVec));
  PetscCall(VecGetArrayRead(massVec, &mass));
  PetscCall(VecGetArrayRead(vVec, &v));
  for (PetscInt first = 0; first < count; first += length) {
    PetscScalar line = 0;

    for (PetscInt i = first; i < first + length; i++) line += mass[i] == 0 ? 0 : mass[i] * v[i];
    sum += line;
  }
  PetscCall(VecRestoreArrayRead(vVec, &v));
  PetscCall(VecRestoreArrayRead(massVec, &mass));
  PetscCallMPI(MPI_Allreduce(&sum, integral, 1, MPIU_SCALAR, MPIU_SUM, fields->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void UseInCell(const Grid *grid, const PetscInt at[3], PetscInt boundary, InsertMode mode, const PetscScalar g[], NodalArray v)
{
  BoundaryPiece pieces[MAX_PIECES];

  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    PetscReal area = 0;

    for (int i = GridHasEntity(grid, at, kind) ? GridEntityPieces(grid, at, kind, pieces) : 0; i > 0; i--)
      area += pieces[i - 1].boundary == boundary ? pieces[i - 1].area : 0;
    if (area == 0) continue;
    FOR_EACH_ENTITY_NODE (grid, kind, i) {
      const ptrdiff_t node = GridEntityNode(grid, v, at, kind) + NodeOffset(v, i);

      v.values[node] = mode == ADD_VALUES ? v.values[node] + area * GridNodeWeight(grid, kind, i) * g[node] : g[node];
    }
  }
}

/* On a boundary: v = g for INSERT_VALUES, and v += g times the boundary's mass matrix for ADD_VALUES */
PetscErrorCode FieldsUseOnBoundary(Fields *fields, PetscInt boundary, InsertMode mode, Vec gVec, Vec vVec)
{
  const Grid        *grid   = fields->grid;
  const int          normal = boundary < SIDES ? (int)boundary / 2 : -1;
  PetscInt           count[3];
  const PetscScalar *g;
  PetscScalar       *v;

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) count[a] = a == normal ? 1 : grid->axis[a].cells;
  PetscCall(VecGetArrayRead(gVec, &g));
  PetscCall(VecGetArray(vVec, &v));
  FOR_EACH_POSITION (position, count[0], count[1], count[2]) {
    PetscInt at[3] = {position[0], position[1], position[2]};

    if (normal >= 0 && boundary % 2) at[normal] = grid->axis[normal].cells - 1;
    UseInCell(grid, at, boundary, mode, g, GridNodalArray(grid, v));
  }
  PetscCall(VecRestoreArray(vVec, &v));
  PetscCall(VecRestoreArrayRead(gVec, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}
