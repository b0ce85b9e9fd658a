/* The way of a family of planes between a skeleton Vec and the spectra of its two tangents */
#include "pc/fdm/fdm.h"

/* Copies a family's entities from a skeleton array to its values, or back, with a factor */
static void CopyEntities(const Operator *op, const Box *box, int f, bool back, PetscReal factor, PetscScalar skeleton[])
{
  const int n = op->context.modes->n;
  size_t    step[3];

  FamilySteps(box, f, step);
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    const int      columns = kind >> Tangent(f, 0) & 1 ? n : 1, rows = kind >> Tangent(f, 1) & 1 ? n : 1;
    const size_t   rowStep = step[Tangent(f, 1)];
    const int32_t *offset  = box->family[f].offsets[kind];

    if (FamilyOfKind(kind) != f) continue;
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      PetscScalar *packed = skeleton + e->index, *placed = box->family[f].values + *offset++;

      if (kind == KIND_VERTEX) *(back ? packed : placed) = factor * *(back ? placed : packed);
      else if (back) op->kernel->copyRows(columns, rows, factor, placed, rowStep, packed, (size_t)columns);
      else op->kernel->copyRows(columns, rows, factor, packed, (size_t)columns, placed, rowStep);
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

/*
  How many of others to take at once. With the library's kernel they should stay in the cache while the matrix passes over them.
  OpenBLAS multiplies without copying up to 1e6 multiply-adds, which pays while a panel is not too thin.
*/
static size_t PanelWidth(const Box *box, size_t owned, size_t count, size_t others)
{
  const size_t width = BoxUsesKernel(box, owned, count) ? 96 : 1000000 / PetscMax(owned * count, 1) / 24 * 24;

  return width ? width : others;
}

/* Applies V^T (from a set) or V (to a set) along an axis that is the fastest or the slowest of an array */
static PetscErrorCode ApplyAlong(Box *box, int a, IndexSet from, IndexSet to, bool fastest, size_t others, const PetscScalar in[], PetscScalar out[])
{
  Eigenaxis         *axis    = &box->axis[a];
  const bool         forward = to == SET_SPECTRUM;
  const size_t       owned = SetOwned(axis, to), stepW = SetSize(axis, to), stepWT = SetSize(axis, from);
  const PetscScalar *W  = (forward ? axis->VT[from] : axis->V[to]) + SetFirst(axis, to); /* to x from */
  const PetscScalar *WT = (forward ? axis->V[from] : axis->VT[to]) + stepWT * SetFirst(axis, to);

  PetscFunctionBegin;
  PetscCall(GatherOthers(axis, from, others, in, box->gathered));
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    const size_t       first = axis->starts[from][r], count = axis->starts[from][r + 1] - first, width = PanelWidth(box, owned, count, others);
    const PetscScalar *part = r == axis->rank ? in : box->gathered + axis->offsets[r];

    for (size_t o = 0; o < others; o += width) {
      const size_t taken = PetscMin(width, others - o);

      if (fastest)
        PetscCall(BoxMultiply(box, (Product){owned, taken, count, W + stepW * first, stepW, part + o * count, 1, count, r > 0, out + o * owned, owned}));
      else PetscCall(BoxMultiply(box, (Product){taken, owned, count, part + o, others, WT + first, 1, stepWT, r > 0, out + o, others}));
    }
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
  if (op->grid->label.global) PetscCall(PetscArrayzero(family->values, FamilySize(box, f)));
  CopyEntities(op, box, f, false, 1, (PetscScalar *)r);
  PetscCall(ApplyAlong(box, a, family->set[0], SET_SPECTRUM, true, planes * SetOwned(&box->axis[b], family->set[1]), family->values, box->middle));
  PetscCall(ApplyAlong(box, b, family->set[1], SET_SPECTRUM, false, planes * SetOwned(&box->axis[a], SET_SPECTRUM), box->middle,
                       axis->ranks > 1 ? family->values : family->allIn));
  if (axis->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherOthers(axis, SET_VERTICES, PlaneSize(box, f), family->values, box->gathered));
  for (PetscMPIInt rank = 0; rank < axis->ranks; rank++)
    PetscCall(CopyPlanes(box, f, rank, true, rank == axis->rank ? family->values : box->gathered + axis->offsets[rank], family->allIn));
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
    PetscCall(CopyPlanes(box, f, r, false, r == axis->rank ? family->values : family->allIn + axis->offsets[r], family->allOut));
    axis->otherCounts[r]  = r == axis->rank ? 0 : (PetscMPIInt)size;
    axis->otherOffsets[r] = r * (PetscMPIInt)size;
  }
  axis->counts[axis->rank] = 0;
  PetscCallMPI(
    MPI_Alltoallv(family->allIn, axis->counts, axis->offsets, MPIU_SCALAR, box->gathered, axis->otherCounts, axis->otherOffsets, MPIU_SCALAR, axis->row));
  for (PetscMPIInt r = 0; r < axis->ranks; r++) {
    const PetscScalar *part = box->gathered + axis->otherOffsets[r];

    for (size_t i = 0; i < size && r != axis->rank; i++) family->values[i] += part[i];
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
  PetscCall(ApplyAlong(box, b, SET_SPECTRUM, family->set[1], false, planes * SetOwned(&box->axis[a], SET_SPECTRUM), family->values, box->middle));
  PetscCall(ApplyAlong(box, a, SET_SPECTRUM, family->set[0], true, planes * SetOwned(&box->axis[b], family->set[1]), box->middle, family->values));
  CopyEntities(op, box, f, true, factor, z);
  PetscFunctionReturn(PETSC_SUCCESS);
}
