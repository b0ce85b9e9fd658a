/* The paper's TPC and MMC, whose skeleton Vecs hold nodal values. They exist to repeat its comparisons. */
#include "operator/paper/facematrices.h"

/* to = (T x T) from on every face, and T from on every edge, of skeleton Vecs, which may be the same */
static PetscErrorCode Transform(const Operator *op, const HalfMatrix *T, Vec from, Vec to)
{
  const Skeleton    *skeleton = op->skeleton;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArray(to, &out));
  if (from == to) in = out;
  else PetscCall(VecGetArrayRead(from, &in));
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    const EntityList *list = &skeleton->owned[STATUS_FREE][kind];

    op->kernel->transform(&op->context, T, NULL, kind, list->count, list->at, (EntityArray){.skeleton = SkeletonFreeArray(skeleton, in, NULL)},
                          (EntityArray){.skeleton = SkeletonFreeArray(skeleton, out, NULL)});
  }
  if (from != to) PetscCall(VecRestoreArrayRead(from, &in));
  PetscCall(VecRestoreArray(to, &out));
  PetscCall(PetscLogFlops(2.0 * op->context.modes->n * skeleton->ownedEnd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeBasis(Operator *op, const HalfMatrix *T, Vec v)
{
  return Transform(op, T, v, v);
}

/* H = S^-1 H~ S^-T, or the same of H_BB, with each entity transformed once for all of its elements */
static PetscErrorCode MultiplyThroughModes(Operator *op, int mode, Vec x, Vec y)
{
  Vec modes;

  PetscFunctionBegin;
  PetscCall(OperatorGetWork(op, &modes));
  PetscCall(Transform(op, &op->grid->basis->valuesToModes, x, modes));
  PetscCall(ModesMultiply(op, mode, modes, y));
  PetscCall(Transform(op, &op->grid->basis->modesToLoad, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTPC(Operator *op, Vec x, Vec y)
{
  return MultiplyThroughModes(op, APPLY_SET, x, y);
}

static PetscErrorCode MultiplyMMC(Operator *op, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MultiplyThroughModes(op, APPLY_PRIMARY, x, y));
  PetscCall(FaceMatricesSubtract(op, x, y));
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

static PetscErrorCode GetDiagonal(Operator *op, Vec diagonal)
{
  const int    n = op->context.modes->n;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(ModesGetDiagonal(op, diagonal));
  PetscCall(VecGetArray(diagonal, &y));
  for (int kind = 1; kind < KIND_INTERIOR; kind++) {
    const bool isFace = KindDimension(kind) == 2;

    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      for (ptrdiff_t b = 0; b < (isFace ? n : 1); b++) SquaredTransform(op->grid->basis, 1, y + e->index + b * n);
      for (int a = 0; a < n && isFace; a++) SquaredTransform(op->grid->basis, n, y + e->index + a);
    }
  }
  PetscCall(VecRestoreArray(diagonal, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks are diagonal in the transformed basis, so their inverse is S^T diag^-1 S */
static PetscErrorCode ApplyBlockInverse(Operator *op, Vec r, Vec z)
{
  Vec modes;

  PetscFunctionBegin;
  PetscCall(OperatorGetWork(op, &modes));
  PetscCall(Transform(op, &op->grid->basis->loadToModes, r, modes));
  PetscCall(ModesDivideByDiagonal(op, modes, z));
  PetscCall(Transform(op, &op->grid->basis->modesToValues, z, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const OperatorMethods methodsOfTPC = {MultiplyTPC, GetDiagonal, ApplyBlockInverse, ChangeBasis, NULL, NULL};
const OperatorMethods methodsOfMMC = {MultiplyMMC, GetDiagonal, ApplyBlockInverse, ChangeBasis, FaceMatricesUpdate, FaceMatricesDestroy};
