/* The action of the condensed operator, of its diagonal, and of the inverse of its face, edge and vertex blocks */
#include "operator/operator.h"
#include "sys/events.h"

static void ApplyGroup(Operator *op, int mode, ElementGroup group, SkeletonArray x, SkeletonArray y)
{
  const ElementList *list = &op->elements;

  op->kernel->apply(&op->context, mode, list->start[group + 1] - list->start[group], list->at + list->start[group], x, y);
}

/* y = H x or H_BB x, in the transformed basis */
static PetscErrorCode MultiplyModes(Operator *op, int mode, Vec xVec, Vec yVec)
{
  const Skeleton    *skeleton = op->skeleton;
  const double       n        = op->context.modes->n;
  const ElementList *list;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(OperatorGetElements(op, &list));
  PetscCall(VecGetArrayRead(xVec, &x));
  PetscCall(VecGetArrayWrite(yVec, &y));
  const SkeletonArray in = SkeletonFreeArray(skeleton, x, op->haloIn), out = SkeletonFreeArray(skeleton, y, op->haloOut);

  PetscCall(PetscSFBcastBegin(skeleton->freeSF, MPIU_SCALAR, x, op->haloIn, MPI_REPLACE));
  if (!list->coversOwned) PetscCall(PetscArrayzero(y, skeleton->ownedEnd));
  ApplyGroup(op, mode, GROUP_INNER_FIRST, in, out);
  PetscCall(PetscSFBcastEnd(skeleton->freeSF, MPIU_SCALAR, x, op->haloIn, MPI_REPLACE));
  ApplyGroup(op, mode, GROUP_OUTER, in, out);
  PetscCall(PetscSFReduceBegin(skeleton->freeSF, MPIU_SCALAR, op->haloOut, y, MPIU_SUM));
  ApplyGroup(op, mode, GROUP_INNER_LAST, in, out);
  PetscCall(PetscSFReduceEnd(skeleton->freeSF, MPIU_SCALAR, op->haloOut, y, MPIU_SUM));
  PetscCall(PetscArrayzero(op->haloOut, skeleton->freeEnd - skeleton->ownedEnd));
  for (PetscInt t = 0; t < op->robinCount; t++)
    for (int32_t i = op->robin[t].index, end = i + op->robin[t].size; i < end; i++) y[i] += op->robin[t].weight * x[i];
  PetscCall(VecRestoreArrayWrite(yVec, &y));
  PetscCall(VecRestoreArrayRead(xVec, &x));
  PetscCall(PetscLogFlops((double)list->kept * (((mode == APPLY_SET ? 12 * n : 0) + 90) * n * n + 150 * n + 150)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the nodal basis H = S^-1 H~ S^-T, with each entity transformed once for all of its elements */
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y)
{
  const bool useMatrices = op->type == CONDSEM_OPERATOR_MMC;

  PetscFunctionBegin;
  PetscCall(OperatorRefresh(op));
  if (OperatorIsTransformed(op)) PetscCall(MultiplyModes(op, APPLY_SET, x, y));
  else {
    Vec modes;

    PetscCall(OperatorGetWork(op, &modes));
    PetscCall(OperatorChangeBasis(op, &op->grid->basis->valuesToModes, x, modes));
    PetscCall(MultiplyModes(op, useMatrices ? APPLY_PRIMARY : APPLY_SET, modes, y));
    PetscCall(OperatorChangeBasis(op, &op->grid->basis->modesToLoad, y, y));
    if (useMatrices) PetscCall(FaceMatricesSubtract(op, x, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalOfModes(Operator *op, PetscScalar y[])
{
  const double       n       = op->context.modes->n;
  int                wrapped = 0;
  const ElementList *list;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.diagonal, 0, 0, 0, 0));
  PetscCall(OperatorGetElements(op, &list));
  for (int a = 0; a < 3; a++) wrapped |= (op->grid->axis[a].periodic && op->grid->axis[a].elements == 1) << a;
  if (!list->coversOwned) PetscCall(PetscArrayzero(y, op->skeleton->ownedEnd));
  op->kernel->diagonal(&op->context, wrapped, list->start[GROUPS], list->at, SkeletonFreeArray(op->skeleton, y, op->haloOut));
  PetscCall(OperatorAddFromGhosts(op, y));
  for (PetscInt t = 0; t < op->robinCount; t++)
    for (int32_t i = op->robin[t].index, end = i + op->robin[t].size; i < end; i++) y[i] += op->robin[t].weight;
  PetscCall(PetscLogFlops((double)list->kept * (9 * n + 50) * n * n));
  PetscCall(PetscLogEventEnd(events.diagonal, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d_a = sum over m of (S^-1)_am^2 d~_m, along one line of an entity */
static void SquaredTransform(const Basis *basis, ptrdiff_t step, PetscScalar line[])
{
  const int n               = basis->modes.n;
  double    sums[MAX_MODES] = {0};

  for (int m = 0; m < n; m++)
    for (int a = 0; a < n; a++) sums[a] += PetscSqr(basis->S[m][a]) * line[m * step];
  for (int a = 0; a < n; a++) line[a * step] = PetscSqr(basis->w[a + 1]) * sums[a];
}

PetscErrorCode OperatorGetDiagonal(Operator *op, Vec diagonal)
{
  const int    n = op->context.modes->n;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(OperatorRefresh(op));
  PetscCall(VecGetArrayWrite(diagonal, &y));
  PetscCall(DiagonalOfModes(op, y));
  for (int kind = 1; kind < KIND_INTERIOR && !OperatorIsTransformed(op); kind++) {
    const bool isFace = KindDimension(kind) == 2;

    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      for (ptrdiff_t b = 0; b < (isFace ? n : 1); b++) SquaredTransform(op->grid->basis, 1, y + e->index + b * n);
      for (int a = 0; a < n && isFace; a++) SquaredTransform(op->grid->basis, n, y + e->index + a);
    }
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorUpdateBlockInverse(Operator *op)
{
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(OperatorRefresh(op));
  if (op->diagonalState == op->state.any) PetscFunctionReturn(PETSC_SUCCESS);
  if (!op->inverseDiagonal) PetscCall(SkeletonCreateVec(op->skeleton, &op->inverseDiagonal));
  PetscCall(VecGetArrayWrite(op->inverseDiagonal, &y));
  PetscCall(DiagonalOfModes(op, y));
  op->kernel->invert((size_t)op->skeleton->ownedEnd, y);
  PetscCall(VecRestoreArrayWrite(op->inverseDiagonal, &y));
  op->diagonalState = op->state.any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideByDiagonal(Operator *op, Vec rVec, Vec zVec)
{
  const PetscScalar *inverse, *r;
  PetscScalar       *z;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(op->inverseDiagonal, &inverse));
  PetscCall(VecGetArrayRead(rVec, &r));
  PetscCall(VecGetArrayWrite(zVec, &z));
  op->kernel->multiply((size_t)op->skeleton->ownedEnd, inverse, r, z);
  PetscCall(VecRestoreArrayWrite(zVec, &z));
  PetscCall(VecRestoreArrayRead(rVec, &r));
  PetscCall(VecRestoreArrayRead(op->inverseDiagonal, &inverse));
  PetscCall(PetscLogFlops(op->skeleton->ownedEnd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks are diagonal in the transformed basis, so in the nodal one their inverse is S^T diag^-1 S */
PetscErrorCode OperatorApplyBlockInverse(Operator *op, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(OperatorUpdateBlockInverse(op));
  if (OperatorIsTransformed(op)) PetscCall(DivideByDiagonal(op, r, z));
  else {
    Vec modes;

    PetscCall(OperatorGetWork(op, &modes));
    PetscCall(OperatorChangeBasis(op, &op->grid->basis->loadToModes, r, modes));
    PetscCall(DivideByDiagonal(op, modes, z));
    PetscCall(OperatorChangeBasis(op, &op->grid->basis->modesToValues, z, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
