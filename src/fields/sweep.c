/* Visits the kept elements one by one, with their nodes of some Vecs gathered into blocks */
#include "fields/fields.h"

PetscErrorCode FieldsCreate(Grid *grid, Fields **result)
{
  const PetscInt N = grid->degree + 1;
  Fields        *fields;
  DM             dm;

  PetscFunctionBegin;
  PetscCall(GridGetNodeDM(grid, &dm));
  PetscCall(PetscNew(&fields));
  grid->references++;
  *fields = (Fields){.references = 1, .grid = grid, .dm = dm, .blockSize = (size_t)(N * N * N)};
  PetscCall(PetscMalloc2(fields->blockSize, &fields->weights, (MAX_INPUTS + 2) * fields->blockSize, &fields->blocks));
  FOR_EACH_POSITION (i, N, N, N) fields->weights[i[0] + N * (i[1] + N * i[2])] = grid->basis->w[i[0]] * grid->basis->w[i[1]] * grid->basis->w[i[2]];
  *result = fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsDestroy(Fields **reference)
{
  Fields *fields = *reference;

  PetscFunctionBegin;
  *reference = NULL;
  if (!fields || --fields->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&fields->mass));
  for (int i = 0; i < WORK_VECS; i++) PetscCall(VecDestroy(&fields->work[i]));
  for (int i = 0; i <= MAX_INPUTS; i++) PetscCall(VecDestroy(&fields->locals[i]));
  PetscCall(PetscFree(fields->coordinates));
  PetscCall(PetscFree2(fields->weights, fields->blocks));
  PetscCall(GridDestroy(&fields->grid));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsGetWorkVec(Fields *fields, int number, Vec *v)
{
  PetscFunctionBegin;
  if (!fields->work[number]) PetscCall(DMCreateGlobalVector(fields->dm, &fields->work[number]));
  *v = fields->work[number];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeros if global is NULL. Copies that are in use together have different numbers. */
PetscErrorCode GhostedGet(Fields *fields, int number, Vec global, Ghosted *ghosted)
{
  const Axis *axis = fields->grid->axis;
  PetscInt    size[3];

  PetscFunctionBegin;
  if (!fields->locals[number]) PetscCall(DMCreateLocalVector(fields->dm, &fields->locals[number]));
  ghosted->local = fields->locals[number];
  if (global) PetscCall(DMGlobalToLocal(fields->dm, global, INSERT_VALUES, ghosted->local));
  else PetscCall(VecZeroEntries(ghosted->local));
  PetscCall(DMDAGetGhostCorners(fields->dm, NULL, NULL, NULL, &size[0], &size[1], &size[2]));
  PetscCall(VecGetArray(ghosted->local, &ghosted->values));
  ghosted->array        = (NodalArray){NULL, {1, size[0], (ptrdiff_t)size[0] * size[1]}};
  ghosted->array.values = ghosted->values + NodeOffset(ghosted->array, (PetscInt[]){axis[0].below, axis[1].below, axis[2].below});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GhostedRestore(const Fields *fields, Ghosted *ghosted, Vec addTo)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArray(ghosted->local, &ghosted->values));
  if (addTo) PetscCall(DMLocalToGlobal(fields->dm, ghosted->local, ADD_VALUES, addTo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies an element's nodes to the block, or adds the block to them */
static void MoveBlock(const Grid *grid, const PetscInt at[3], NodalArray array, bool add, PetscScalar block[])
{
  const PetscInt N = grid->degree + 1;

  FOR_EACH_POSITION (line, 1, N, N) {
    PetscScalar *nodes = array.values + GridEntityNode(grid, array, at, KIND_VERTEX) + NodeOffset(array, line);

    if (add)
      for (PetscInt i = 0; i < N; i++) nodes[i] += block[i];
    else memcpy(block, nodes, sizeof(PetscScalar) * (size_t)N);
    block += N;
  }
}

static bool IsAtBoundary(const Grid *grid, const PetscInt at[3])
{
  bool found = false;

  for (int side = 0; side < SIDES; side++) found |= GridFaceBoundary(grid, at, side) >= 0;
  return found;
}

PetscErrorCode FieldsSweep(Fields *fields, const Sweep *sweep)
{
  const Grid *grid = fields->grid;
  Ghosted     in[MAX_INPUTS], out;
  Block       block  = {fields, grid, NULL, 0, {NULL}, fields->blocks + MAX_INPUTS * fields->blockSize, fields->blocks + (MAX_INPUTS + 1) * fields->blockSize};
  int         inputs = 0;
  size_t      next   = 0;

  PetscFunctionBegin;
  for (; inputs < MAX_INPUTS && sweep->in[inputs]; inputs++) {
    PetscCall(GhostedGet(fields, inputs, sweep->in[inputs], &in[inputs]));
    block.in[inputs] = fields->blocks + (size_t)inputs * fields->blockSize;
  }
  if (sweep->addTo) PetscCall(GhostedGet(fields, inputs, NULL, &out));
  FOR_EACH_ELEMENT (grid, at) {
    block.at     = at;
    block.number = next++;
    if (GridLabel(grid, at) || (sweep->atBoundaryOnly && !IsAtBoundary(grid, at))) continue;
    for (int i = 0; i < inputs; i++) MoveBlock(grid, at, in[i].array, false, (PetscScalar *)block.in[i]);
    PetscCall(PetscArrayzero(block.out, fields->blockSize));
    PetscCall(sweep->visit(&block, sweep->context));
    if (sweep->addTo) MoveBlock(grid, at, out.array, true, block.out);
  }
  if (sweep->addTo) PetscCall(GhostedRestore(fields, &out, sweep->addTo));
  for (int i = 0; i < inputs; i++) PetscCall(GhostedRestore(fields, &in[i], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BlockSide BlockGetSide(const Block *block, int side)
{
  const ptrdiff_t N = block->grid->degree + 1, step[3] = {1, N, N * N};
  const int       normal = side / 2, a = Tangent(normal, 0), b = Tangent(normal, 1);

  return (BlockSide){
    side % 2 * (N - 1) * step[normal], {step[a], step[b]}, GridWidth(block->grid, a, block->at[a]) * GridWidth(block->grid, b, block->at[b]) / 4};
}
