/* The life cycle of the box: its arrays, and the place of each entity in them */
#include "pc/fdm/fdm.h"

static PetscErrorCode PlaceEntities(const Operator *op, Box *box, int kind)
{
  const int f      = FamilyOfKind(kind);
  Family   *family = &box->family[f];
  size_t    step[3], start = 0, rowStart = 0;
  int32_t  *next;
  PetscInt  at[3], rowFirst = 0, rowEnd = 0; /* the cells of the present row along x */

  PetscFunctionBegin;
  FamilySteps(box, f, step);
  for (int a = 0; a < 3; a++) {
    const Eigenaxis *axis = &box->axis[a];

    if (!(kind >> a & 1)) start -= (!axis->rank && axis->dirichlet[0]) * step[a];
    else {
      start += (a < f ? SetOwned(axis, SET_VERTICES) : 0) * step[a];
      step[a] *= (size_t)op->context.modes->n;
    }
  }
  PetscCall(MallocLarge(op->skeleton->owned[STATUS_FREE][kind].count, &family->offsets[kind]));
  next = family->offsets[kind];
  FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
    if (e->cell >= rowEnd) {
      GridCellPosition(op->grid, e->cell, at);
      rowFirst = e->cell - at[0];
      rowEnd   = rowFirst + op->grid->axis[0].cells;
      rowStart = start + (size_t)at[1] * step[1] + (size_t)at[2] * step[2];
    }
    *next++ = (int32_t)(rowStart + (size_t)(e->cell - rowFirst) * step[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a rank may receive of a family from one row of ranks */
static size_t GatheredSize(const Box *box, int f)
{
  const Eigenaxis *across = &box->axis[f];
  size_t           size   = across->ranks > 1 ? PetscMax(PlaneSize(box, f) * SetSize(across, SET_VERTICES), FamilySize(box, f) * (size_t)across->ranks) : 0;

  for (int t = 0; t < 2 && box->family[f].exists; t++) {
    const Eigenaxis *along = &box->axis[Tangent(f, t)];

    if (along->ranks > 1)
      size = PetscMax(size, SetSize(along, SET_SPECTRUM) * SetOwned(across, SET_VERTICES) * SetOwned(&box->axis[Tangent(f, !t)], SET_SPECTRUM));
  }
  return size;
}

static PetscErrorCode CheckBoxSize(const Grid *grid)
{
  double plane[3], bytes = 0;

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) {
    const Axis *axis = &grid->axis[a];

    PetscCheck(axis->nodes <= MAX_FDM_NODES, grid->comm, PETSC_ERR_SUP,
               "-pc_type " PCCONDSEMFDM " takes at most %d nodes on an axis, but %c has %" PetscInt_FMT ". Use -pc_type " PCCONDSEMTWOLEVEL, MAX_FDM_NODES,
               "xyz"[a], axis -> nodes);
    plane[a] = (double)GridOwnedNodes(grid) / (double)axis->ownedNodes * (double)(axis->elements + 1);
    bytes += sizeof(PetscScalar) * (5 * PetscSqr((double)axis->nodes) + (grid->degree > 1 || a == 2 ? 3 * plane[a] : 0));
  }
  PetscCall(CheckMemory(grid->comm, "-pc_type " PCCONDSEMFDM, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxCreate(const Operator *op, Box **result)
{
  Box   *box;
  size_t middle = 1, gathered = 1;

  PetscFunctionBegin;
  PetscCall(CheckBoxSize(op->grid));
  PetscCall(PetscNew(&box));
  *result     = box;
  box->kernel = op->kernel;
  for (int a = 0; a < 3; a++) PetscCall(EigenaxisCreate(op->grid, a, &box->axis[a]));
  for (int f = 0; f < 3; f++) {
    Family *family = &box->family[f];

    for (int t = 0; t < 2; t++) family->set[t] = Tangent(f, t) < f ? SET_ALL : SET_MODES;
    family->exists =
      SetSize(&box->axis[f], SET_VERTICES) && SetSize(&box->axis[Tangent(f, 0)], family->set[0]) && SetSize(&box->axis[Tangent(f, 1)], family->set[1]);
    middle           = PetscMax(middle, FamilySize(box, f));
    gathered         = PetscMax(gathered, GatheredSize(box, f));
    const size_t all = PlaneSize(box, f) * SetSize(&box->axis[f], SET_VERTICES) + 1;

    const bool inPlace = f == 2 && BoxHasOnlyZ(box) && box->axis[f].ranks == 1;

    PetscCall(MallocLarge(inPlace ? all : 2 * all, &family->allIn));
    family->allOut = family->allIn + (inPlace ? 0 : all);
  }
  for (int kind = 0; kind < KIND_INTERIOR; kind++) PetscCall(PlaceEntities(op, box, kind));
  PetscCall(TridiagonalCreate(op->grid, box));
  CubeChooseBlock(box);
  const size_t line = WholeVectors(SetOwned(&box->axis[0], SET_SPECTRUM)) + ALIGNMENT;

  PetscCall(MallocLarge(2 * middle + gathered, &box->middle));
  box->gathered = box->middle + middle;
  PetscCall(PetscMalloc3(line * box->blockSize[0] * box->blockSize[1] + ALIGNMENT, &box->blockMemory, line, &box->lastLine,
                         WholeVectors(SetSize(box->axis, SET_VERTICES)) * box->blockSize[0], &box->sums));
  box->block = Aligned(box->blockMemory);
  for (int f = 0; f < 3; f++) box->family[f].values = box->axis[f].ranks > 1 ? box->gathered + gathered : box->family[f].allOut;
  CheckAll(op->grid->comm, gathered < INT_MAX, PETSC_ERR_SUP,
           "-pc_type " PCCONDSEMFDM " would send %zu values in one message. Use more ranks, or -pc_type " PCCONDSEMTWOLEVEL, gathered);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxDestroy(Box **reference)
{
  Box *box = *reference;

  PetscFunctionBegin;
  if (!box) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < 3; a++) {
    PetscCall(EigenaxisDestroy(&box->axis[a]));
    PetscCall(PetscFree(box->family[a].allIn));
    for (int kind = 0; kind < KIND_INTERIOR; kind++) PetscCall(PetscFree(box->family[a].offsets[kind]));
  }
  PetscCall(TridiagonalDestroy(&box->alongZ));
  PetscCall(PetscFree(box->middle));
  PetscCall(PetscFree3(box->blockMemory, box->lastLine, box->sums));
  PetscCall(PetscFree(*reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}
