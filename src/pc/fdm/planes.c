/* The way of a family of planes between a skeleton Vec and the spectra of its two tangents */
#include "pc/fdm/fdm.h"
#include "sys/gemm.h"

static int FamilyOfKind(int kind)
{
  return !(kind & 4) ? 2 : !(kind & 2) ? 1 : 0;
}

/* The step along each axis in a family's values, while they are on the skeleton */
static void FamilySteps(const Box *box, int f, size_t step[3])
{
  step[Tangent(f, 0)] = 1;
  step[f]             = SetOwned(&box->axis[Tangent(f, 0)], box->family[f].set[0]);
  step[Tangent(f, 1)] = step[f] * SetOwned(&box->axis[f], SET_VERTICES);
}

static PetscErrorCode PlaceEntities(const Operator *op, Box *box, int kind)
{
  const int f      = FamilyOfKind(kind);
  Family   *family = &box->family[f];
  size_t    step[3], start = 0, *next;
  PetscInt  at[3];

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
  PetscCall(PetscMalloc1(op->skeleton->owned[STATUS_FREE][kind].count, &family->offsets[kind]));
  next = family->offsets[kind];
  FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
    GridCellPosition(op->grid, e->cell, at);
    *next++ = start + (size_t)at[0] * step[0] + (size_t)at[1] * step[1] + (size_t)at[2] * step[2];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank's part of the spectrum is as large as that of SET_ALL, which holds the other sets */
static size_t PlaneSize(const Box *box, int f)
{
  return box->family[f].exists * SetOwned(&box->axis[Tangent(f, 0)], SET_SPECTRUM) * SetOwned(&box->axis[Tangent(f, 1)], SET_SPECTRUM);
}

static size_t FamilySize(const Box *box, int f)
{
  return PlaneSize(box, f) * SetOwned(&box->axis[f], SET_VERTICES);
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
    bytes += sizeof(PetscScalar) * (3 * PetscSqr((double)axis->nodes) + (grid->degree > 1 || a == 2 ? 3 * plane[a] : 0));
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
  *result = box;
  for (int a = 0; a < 3; a++) PetscCall(EigenaxisCreate(op->grid, a, &box->axis[a]));
  for (int f = 0; f < 3; f++) {
    Family *family = &box->family[f];

    for (int t = 0; t < 2; t++) family->set[t] = Tangent(f, t) < f ? SET_ALL : SET_MODES;
    family->exists =
      SetSize(&box->axis[f], SET_VERTICES) && SetSize(&box->axis[Tangent(f, 0)], family->set[0]) && SetSize(&box->axis[Tangent(f, 1)], family->set[1]);
    middle           = PetscMax(middle, FamilySize(box, f));
    gathered         = PetscMax(gathered, GatheredSize(box, f));
    const size_t all = PlaneSize(box, f) * SetSize(&box->axis[f], SET_VERTICES) + 1;

    PetscCall(PetscMalloc1(all, &family->allIn));
    PetscCall(PetscMalloc1(all, &family->allOut));
  }
  for (int kind = 0; kind < KIND_INTERIOR; kind++) PetscCall(PlaceEntities(op, box, kind));
  CubeChooseBlock(box);
  const size_t line = SetOwned(&box->axis[0], SET_SPECTRUM) + 1;

  PetscCall(PetscMalloc5(middle, &box->values, middle, &box->middle, gathered, &box->gathered, line * box->blockSize[0] * box->blockSize[1], &box->block, line,
                         &box->lastLine));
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
    PetscCall(PetscFree(box->family[a].allOut));
    for (int kind = 0; kind < KIND_INTERIOR; kind++) PetscCall(PetscFree(box->family[a].offsets[kind]));
  }
  PetscCall(PetscFree5(box->values, box->middle, box->gathered, box->block, box->lastLine));
  PetscCall(PetscFree(*reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a family's entities from a skeleton array to its values, or back with a factor */
static void CopyEntities(const Operator *op, const Box *box, int f, bool back, PetscReal factor, PetscScalar skeleton[])
{
  const size_t n = (size_t)op->context.modes->n;
  size_t       step[3];

  FamilySteps(box, f, step);
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    const size_t  columns = kind >> Tangent(f, 0) & 1 ? n : 1, rows = kind >> Tangent(f, 1) & 1 ? n : 1;
    const size_t *offset = box->family[f].offsets[kind];

    if (FamilyOfKind(kind) != f) continue;
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      PetscScalar *packed = skeleton + e->index, *placed = box->values + *offset++;

      for (size_t b = 0; b < rows; b++, packed += columns, placed += step[Tangent(f, 1)]) {
        for (size_t a = 0; a < columns && back; a++) packed[a] = factor * placed[a];
        for (size_t a = 0; a < columns && !back; a++) placed[a] = packed[a];
      }
    }
  }
}

/* The counts and offsets of an array with others values for each index of a set */
static void SplitOverRow(Eigenaxis *axis, IndexSet set, size_t others)
{
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    axis->offsets[r] = (PetscMPIInt)(axis->starts[set][r] * others);
    axis->counts[r]  = (PetscMPIInt)(axis->starts[set][r + 1] * others) - axis->offsets[r];
  }
}

/* Collects the parts of the other ranks of the row in gathered, each at its offset. This rank's own is not copied. */
static PetscErrorCode GatherOthers(Eigenaxis *axis, IndexSet set, size_t others, const PetscScalar mine[], PetscScalar gathered[])
{
  PetscFunctionBegin;
  SplitOverRow(axis, set, others);
  if (axis->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    axis->otherCounts[r]  = r == axis->rank ? 0 : axis->counts[axis->rank];
    axis->otherOffsets[r] = 0;
  }
  axis->counts[axis->rank] = 0;
  PetscCallMPI(MPI_Alltoallv(mine, axis->otherCounts, axis->otherOffsets, MPIU_SCALAR, gathered, axis->counts, axis->offsets, MPIU_SCALAR, axis->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies V^T (from a set) or V (to a set) along an axis that is the fastest or the slowest of an array */
static PetscErrorCode ApplyAlong(Box *box, int a, IndexSet from, IndexSet to, bool fastest, size_t others, const PetscScalar in[], PetscScalar out[])
{
  Eigenaxis     *axis    = &box->axis[a];
  const bool     forward = to == SET_SPECTRUM;
  const IndexSet set     = forward ? from : to;
  const size_t   rows = SetSize(axis, set), owned = SetOwned(axis, to);

  PetscFunctionBegin;
  PetscCall(GatherOthers(axis, from, others, in, box->gathered));
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    const size_t       first = axis->starts[from][r], count = axis->starts[from][r + 1] - first;
    const PetscScalar *part = r == axis->rank ? in : box->gathered + axis->offsets[r];
    const PetscScalar *V    = axis->V[set] + (forward ? first + rows * SetFirst(axis, to) : SetFirst(axis, to) + rows * first);

    if (fastest) PetscCall(Gemm(forward ? "TN" : "NN", owned, others, count, V, rows, part, count, r > 0, out, owned));
    else PetscCall(Gemm(forward ? "NN" : "NT", others, owned, count, part, others, V, rows, r > 0, out, others));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the planes of rank r between its own array and the array of all planes */
static PetscErrorCode CopyPlanes(const Box *box, int f, PetscMPIInt r, bool intoAll, PetscScalar part[], PetscScalar all[])
{
  const Eigenaxis *axis = &box->axis[f];
  const size_t     line = SetOwned(&box->axis[Tangent(f, 0)], SET_SPECTRUM), first = axis->starts[SET_VERTICES][r] * line,
               count = axis->starts[SET_VERTICES][r + 1] * line - first;

  PetscFunctionBegin;
  for (size_t k = 0; k < SetOwned(&box->axis[Tangent(f, 1)], SET_SPECTRUM); k++) {
    PetscScalar *inAll = all + first + k * line * SetSize(axis, SET_VERTICES), *inPart = part + k * count;

    PetscCall(PetscArraycpy(intoAll ? inAll : inPart, intoAll ? inPart : inAll, count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills allIn */
PetscErrorCode PlanesToSpectrum(const Operator *op, Box *box, int f, const PetscScalar r[])
{
  const Family *family = &box->family[f];
  Eigenaxis    *axis   = &box->axis[f];
  const int     a = Tangent(f, 0), b = Tangent(f, 1);
  const size_t  planes = SetOwned(axis, SET_VERTICES);

  PetscFunctionBegin;
  if (op->grid->label.global) PetscCall(PetscArrayzero(box->values, FamilySize(box, f)));
  CopyEntities(op, box, f, false, 1, (PetscScalar *)r);
  PetscCall(ApplyAlong(box, a, family->set[0], SET_SPECTRUM, true, planes * SetOwned(&box->axis[b], family->set[1]), box->values, box->middle));
  PetscCall(ApplyAlong(box, b, family->set[1], SET_SPECTRUM, false, planes * SetOwned(&box->axis[a], SET_SPECTRUM), box->middle,
                       axis->ranks > 1 ? box->values : family->allIn));
  if (axis->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherOthers(axis, SET_VERTICES, PlaneSize(box, f), box->values, box->gathered));
  for (PetscMPIInt rank = 0; rank < axis->ranks; rank++)
    PetscCall(CopyPlanes(box, f, rank, true, rank == axis->rank ? box->values : box->gathered + axis->offsets[rank], family->allIn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums allOut over the row of ranks, and leaves each rank its own planes in values. allIn is free to send from. */
static PetscErrorCode SumPlanes(Box *box, int f)
{
  const Family *family = &box->family[f];
  Eigenaxis    *axis   = &box->axis[f];
  const size_t  size   = FamilySize(box, f);

  PetscFunctionBegin;
  SplitOverRow(axis, SET_VERTICES, PlaneSize(box, f));
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    PetscCall(CopyPlanes(box, f, r, false, r == axis->rank ? box->values : family->allIn + axis->offsets[r], family->allOut));
    axis->otherCounts[r]  = r == axis->rank ? 0 : (PetscMPIInt)size;
    axis->otherOffsets[r] = r * (PetscMPIInt)size;
  }
  axis->counts[axis->rank] = 0;
  PetscCallMPI(
    MPI_Alltoallv(family->allIn, axis->counts, axis->offsets, MPIU_SCALAR, box->gathered, axis->otherCounts, axis->otherOffsets, MPIU_SCALAR, axis->row));
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    const PetscScalar *part = box->gathered + axis->otherOffsets[r];

    for (size_t i = 0; i < size && r != axis->rank; i++) box->values[i] += part[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the family's entities of z from allOut */
PetscErrorCode PlanesFromSpectrum(const Operator *op, Box *box, int f, PetscReal factor, PetscScalar z[])
{
  const Family *family = &box->family[f];
  const bool    shared = box->axis[f].ranks > 1;
  const int     a = Tangent(f, 0), b = Tangent(f, 1);
  const size_t  planes = SetOwned(&box->axis[f], SET_VERTICES);

  PetscFunctionBegin;
  if (shared) PetscCall(SumPlanes(box, f));
  PetscCall(ApplyAlong(box, b, SET_SPECTRUM, family->set[1], false, planes * SetOwned(&box->axis[a], SET_SPECTRUM), shared ? box->values : family->allOut,
                       box->middle));
  PetscCall(ApplyAlong(box, a, SET_SPECTRUM, family->set[0], true, planes * SetOwned(&box->axis[b], family->set[1]), box->middle, box->values));
  CopyEntities(op, box, f, true, factor, z);
  PetscFunctionReturn(PETSC_SUCCESS);
}
