/* -pc_type condsem_twolevel: B = diag^-1 + P A_c^-1 P^T, where P interpolates trilinearly from the vertices to the skeleton */
#include "pc/pc.h"
#include "sys/events.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PetscObjectId operatorId; /* of the operator that this was built for */
  Mat           A;          /* NULL if no vertex is free */
  PetscReal     scale;
  KSP           ksp;
  Vec           b, x;
  PetscScalar  *atCells;        /* a value for the vertex of each cell */
  double        hat[MAX_MODES]; /* the modes of the linear function that is 1 at the low end */
} TwoLevel;

/* The cells of the vertices of an entity, relative to its own; those that it lacks repeat the first */
static void FindVertices(const Grid *grid, int kind, PetscInt offsets[4])
{
  const int low = kind & -kind, high = kind ^ low;

  for (int i = 0; i < 4; i++) offsets[i] = GridCornerCell(grid, 0, (i & 1 ? low : 0) | (i & 2 ? high : 0));
}

/* The dot products of a line of modes with the hat functions of its two ends */
static inline void RestrictLine(int n, const double hat[], const PetscScalar line[], PetscScalar *low, PetscScalar *high)
{
  PetscScalar even = 0, odd = 0;

  for (int m = 0; m < (n + 1) / 2; m++) even += hat[m] * line[m];
  for (int m = (n + 1) / 2; m < n; m++) odd += hat[m] * line[m];
  *low += even + odd;
  *high += even - odd;
}

static inline void ProlongLine(int n, const double hat[], PetscScalar low, PetscScalar high, PetscScalar line[])
{
  for (int m = 0; m < (n + 1) / 2; m++) line[m] += hat[m] * (low + high);
  for (int m = (n + 1) / 2; m < n; m++) line[m] += hat[m] * (low - high);
}

static void RestrictEntities(const Operator *op, const TwoLevel *two, const PetscScalar r[])
{
  const int n = op->context.modes->n;
  PetscInt  at[4];

  for (int kind = 1; kind < KIND_INTERIOR; kind++) {
    FindVertices(op->grid, kind, at);
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      PetscScalar *v = two->atCells + e->cell, ends[2][MAX_MODES];

      if (KindDimension(kind) == 1) {
        RestrictLine(n, two->hat, r + e->index, &v[0], &v[at[1]]);
        continue;
      }
      for (ptrdiff_t b = 0; b < n; b++) {
        ends[0][b] = ends[1][b] = 0;
        RestrictLine(n, two->hat, r + e->index + b * n, &ends[0][b], &ends[1][b]);
      }
      for (int side = 0; side < 2; side++) RestrictLine(n, two->hat, ends[side], &v[at[side]], &v[at[side + 2]]);
    }
  }
}

static void ProlongEntities(const Operator *op, const TwoLevel *two, PetscScalar z[])
{
  const int n = op->context.modes->n;
  PetscInt  at[4];

  for (int kind = 1; kind < KIND_INTERIOR; kind++) {
    FindVertices(op->grid, kind, at);
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      const PetscScalar *v = two->atCells + e->cell;

      if (KindDimension(kind) == 1) {
        ProlongLine(n, two->hat, v[0], v[at[1]], z + e->index);
        continue;
      }
      for (int b = 0; b < n; b++) {
        const double sign = ModeSign(op->context.modes, b, 1);

        ProlongLine(n, two->hat, two->hat[b] * (v[0] + sign * v[at[2]]), two->hat[b] * (v[at[1]] + sign * v[at[3]]), z + e->index + (ptrdiff_t)b * n);
      }
    }
  }
}

/* b = scale P^T r */
static PetscErrorCode Restrict(const Operator *op, TwoLevel *two, Vec rVec)
{
  const PetscScalar *r;
  PetscScalar       *b;
  PetscInt           i = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(two->atCells, GridCellCount(op->grid)));
  PetscCall(VecGetArrayRead(rVec, &r));
  RestrictEntities(op, two, r);
  PetscCall(PetscSFReduceBegin(op->skeleton->cellSF, MPIU_SCALAR, two->atCells, two->atCells, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(op->skeleton->cellSF, MPIU_SCALAR, two->atCells, two->atCells, MPIU_SUM));
  PetscCall(VecGetArrayWrite(two->b, &b));
  FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, KIND_VERTEX, e) b[i++] = two->scale * (r[e->index] + two->atCells[e->cell]);
  PetscCall(VecRestoreArrayWrite(two->b, &b));
  PetscCall(VecRestoreArrayRead(rVec, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z += P x */
static PetscErrorCode Prolong(const Operator *op, TwoLevel *two, Vec zVec)
{
  const PetscScalar *x;
  PetscScalar       *z;
  PetscInt           i = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(two->atCells, GridCellCount(op->grid)));
  PetscCall(VecGetArray(zVec, &z));
  PetscCall(VecGetArrayRead(two->x, &x));
  FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, KIND_VERTEX, e) z[e->index] += two->atCells[e->cell] = x[i++];
  PetscCall(VecRestoreArrayRead(two->x, &x));
  PetscCall(PetscSFBcastBegin(op->skeleton->cellSF, MPIU_SCALAR, two->atCells, two->atCells, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(op->skeleton->cellSF, MPIU_SCALAR, two->atCells, two->atCells, MPI_REPLACE));
  ProlongEntities(op, two, z);
  PetscCall(VecRestoreArray(zVec, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_TwoLevel(PC pc)
{
  TwoLevel *two = pc->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&two->ksp));
  PetscCall(MatDestroy(&two->A));
  PetscCall(VecDestroy(&two->b));
  PetscCall(VecDestroy(&two->x));
  PetscCall(PetscFree(two->atCells));
  two->operatorId = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, const Operator *op)
{
  TwoLevel *two = pc->data;
  PetscInt  size;

  PetscFunctionBegin;
  PetscCall(PCReset_TwoLevel(pc));
  two->operatorId = OperatorId(op);
  for (int m = 0; m < op->context.modes->n; m++) two->hat[m] = -op->context.modes->s[m] / op->context.modes->Lambda[m];
  PetscCall(CoarseMatrixCreate(op, &two->A));
  PetscCall(MatGetSize(two->A, &size, NULL));
  if (!size) {
    PetscCall(MatDestroy(&two->A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateVecs(two->A, &two->x, &two->b));
  PetscCall(PetscMalloc1(GridCellCount(op->grid), &two->atCells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_TwoLevel(PC pc)
{
  TwoLevel *two = pc->data;
  Operator *op;

  PetscFunctionBegin;
  PetscCall(PCFindTransformedOperator(pc, &op));
  PetscCall(OperatorUpdateBlockInverse(op));
  if (two->operatorId != OperatorId(op)) PetscCall(Build(pc, op));
  if (!two->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoarseMatrixFill(op, two->A, &two->scale));
  if (!two->ksp) PetscCall(CoarseKSPCreate(pc, two->A, &two->ksp));
  PetscCall(KSPSetUp(two->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCoarseCorrection(PC pc, const Operator *op, Vec r, Vec z)
{
  TwoLevel *two = pc->data;

  PetscFunctionBegin;
  PetscCall(Restrict(op, two, r));
  PetscCall(PetscLogEventBegin(events.coarseSolve, pc, 0, 0, 0));
  PetscCall(KSPSolve(two->ksp, two->b, two->x));
  PetscCall(PetscLogEventEnd(events.coarseSolve, pc, 0, 0, 0));
  PetscCall(KSPCheckSolve(two->ksp, pc, two->x));
  PetscCall(Prolong(op, two, z));
  PetscCall(PetscLogFlops(4.0 * op->skeleton->ownedEnd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_TwoLevel(PC pc, Vec r, Vec z)
{
  TwoLevel *two = pc->data;
  Operator *op;

  PetscFunctionBegin;
  PetscCall(PCFindTransformedOperator(pc, &op));
  if (two->operatorId != OperatorId(op)) PetscCall(PCSetUp_TwoLevel(pc)); /* even if told to reuse: it has another numbering */
  PetscCall(FloatingDeflateResidual(op, r, &r));
  PetscCall(OperatorApplyBlockInverse(op, r, z));
  if (two->A) PetscCall(AddCoarseCorrection(pc, op, r, z));
  PetscCall(FloatingDeflateSolution(op, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_TwoLevel(PC pc, PetscViewer viewer)
{
  const TwoLevel *two = pc->data;
  PetscBool       ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the diagonal, plus a trilinear correction from the free element vertices%s\n",
                                   two->ksp          ? ":"
                                   : two->operatorId ? ", of which there are none"
                                                     : ""));
  if (two->ksp) PetscCall(KSPView(two->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_TwoLevel(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_TwoLevel(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_CondSEMTwoLevel(PC pc)
{
  TwoLevel *two;

  PetscFunctionBegin;
  PetscCall(PetscNew(&two));
  pc->data                = two;
  pc->ops->setup          = PCSetUp_TwoLevel;
  pc->ops->apply          = PCApply_TwoLevel;
  pc->ops->applytranspose = PCApply_TwoLevel;
  pc->ops->view           = PCView_TwoLevel;
  pc->ops->reset          = PCReset_TwoLevel;
  pc->ops->destroy        = PCDestroy_TwoLevel;
  PetscFunctionReturn(PETSC_SUCCESS);
}
