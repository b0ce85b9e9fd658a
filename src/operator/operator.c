/* The life cycle of the condensed operator, and its MatShell */
#include "operator/operator.h"
#include "sys/shell.h"

static const char composedName[] = "CondSEMOperator";

static PetscErrorCode MatMult_CondSEM(Mat A, Vec x, Vec y)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(OperatorMultiply(op, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_CondSEM(Mat A, Vec diagonal)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(OperatorGetDiagonal(op, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreateVecs_CondSEM(Mat A, Vec *right, Vec *left)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &op));
  if (right) PetscCall(SkeletonCreateVec(op->skeleton, right));
  if (left) PetscCall(SkeletonCreateVec(op->skeleton, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_CondSEM(Mat A)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(MatDestroy(&op->assembled));
  PetscCall(VecDestroy(&op->inverseDiagonal));
  PetscCall(VecDestroy(&op->work));
  PetscCall(PetscFree3(op->haloIn, op->haloOut, op->workMemory));
  PetscCall(PetscFree(op->keptMemory));
  PetscCall(FaceMatricesDestroy(&op->faceMatrices));
  PetscCall(FloatingDestroy(&op->floating));
  PetscCall(PetscFree(op->robin));
  PetscCall(PetscFree2(op->moments, op->constants));
  PetscCall(ElementListDestroy(&op->elements));
  PetscCall(ElementListDestroy(&op->atDirichlet));
  PetscCall(SkeletonDestroy(&op->skeleton));
  PetscCall(GridDestroy(&op->grid));
  PetscCall(PetscFree(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorCreate(Grid *grid, CondSEMOperatorType type, const Kernel *kernel, Operator **result)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(PetscNew(&op));
  grid->references++;
  op->grid        = grid;
  op->state.shape = grid->state.shape;
  op->type        = type;
  op->kernel      = kernel;
  PetscCall(SkeletonCreate(grid, &op->skeleton));
  PetscCall(PetscObjectGetId((PetscObject)op->skeleton->freeSF, &op->id));
  PetscCall(FloatingFindRegions(op));
  PetscCall(ElementListCreate(op->skeleton, kernel->lanes, true, &op->atDirichlet));
  const size_t halo = (size_t)(op->skeleton->fixedEnd - op->skeleton->ownedEnd) + 1;

  PetscCall(PetscCalloc3(halo, &op->haloIn, halo, &op->haloOut, KernelWorkSize(grid->basis->modes.n) + ALIGNMENT, &op->workMemory));
  op->context.modes = &grid->basis->modes;
  op->context.work  = Aligned(op->workMemory);
  *result           = op;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCreateMat(Grid *grid, CondSEMOperatorType type, const Kernel *kernel, Mat *A)
{
  Operator      *op = NULL;
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(OperatorCreate(grid, type, kernel, &op));
  PetscCall(MatCreateShell(grid->comm, op->skeleton->ownedEnd, op->skeleton->ownedEnd, PETSC_DETERMINE, PETSC_DETERMINE, op, A));
  PetscCall(MatShellRefuseChanges(*A)); /* condensation and recovery would not know of them */
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, OperationCast(MatMult_CondSEM)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, OperationCast(MatMult_CondSEM)));
  PetscCall(MatShellSetOperation(*A, MATOP_GET_DIAGONAL, OperationCast(MatGetDiagonal_CondSEM)));
  PetscCall(MatShellSetOperation(*A, MATOP_CREATE_VECS, OperationCast(MatCreateVecs_CondSEM)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, OperationCast(MatDestroy_CondSEM)));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(PetscContainerCreate(grid->comm, &container));
  PetscCall(PetscContainerSetPointer(container, op));
  PetscCall(PetscObjectCompose((PetscObject)*A, composedName, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL for any other Mat */
PetscErrorCode OperatorFind(Mat A, Operator **op)
{
  PetscObject container = NULL;

  PetscFunctionBegin;
  *op = NULL;
  if (A) PetscCall(PetscObjectQuery((PetscObject)A, composedName, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, (void **)op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorGetWork(Operator *op, Vec *work)
{
  PetscFunctionBegin;
  if (!op->work) PetscCall(SkeletonCreateVec(op->skeleton, &op->work));
  *work = op->work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCopyToWork(Operator *op, Vec v, Vec *work)
{
  PetscFunctionBegin;
  PetscCall(OperatorGetWork(op, work));
  PetscCall(VecCopyValues(v, *work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorGetElements(Operator *op, const ElementList **list)
{
  PetscFunctionBegin;
  if (!op->elements.at) {
    PetscCall(ElementListCreate(op->skeleton, op->kernel->lanes, false, &op->elements));
    const size_t count = op->grid->degree > 1 ? op->elements.start[GROUPS] : 0;

    PetscCall(PetscCalloc2(count, &op->moments, count, &op->constants));
  }
  *list = &op->elements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the terms, and stores them if there is room */
static void FindRobinTerms(Operator *op)
{
  PetscInt at[3];

  op->robinCount = 0;
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      GridCellPosition(op->grid, e->cell, at);
      const PetscReal weight = GridEntityRobin(op->grid, at, kind);

      if (weight > 0 && op->robin) op->robin[op->robinCount] = (RobinTerm){e->index, KindSize(kind, op->context.modes->n), weight};
      op->robinCount += weight > 0;
    }
  }
}

static PetscErrorCode RefreshRobin(Operator *op)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(op->robin));
  op->robinCount = 0;
  if (!GridHasRobin(op->grid)) PetscFunctionReturn(PETSC_SUCCESS);
  FindRobinTerms(op);
  PetscCall(PetscMalloc1(op->robinCount, &op->robin));
  FindRobinTerms(op);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new lambda alone costs nothing here, except with face matrices. */
PetscErrorCode OperatorRefresh(Operator *op)
{
  Grid      *grid     = op->grid;
  const bool newRobin = op->state.robin != grid->state.robin, newMaterials = op->state.materials != grid->state.materials;

  PetscFunctionBegin;
  PetscCheck(!OperatorIsOutdated(op), grid->comm, PETSC_ERR_ARG_WRONGSTATE,
             "This operator is out of date: the mask, a boundary type, the operator type or the kernel has changed. Call CondSEMGetOperator() again");
  if (op->state.any == grid->state.any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridCheckMaterials(grid));
  op->context.lambda = grid->lambda;
  if (newMaterials) {
    ElementListSetCoefficients(grid, &op->elements);
    ElementListSetCoefficients(grid, &op->atDirichlet);
  }
  if (newRobin) PetscCall(RefreshRobin(op));
  if (newRobin || newMaterials) PetscCall(FloatingWeighRegions(op));
  if (op->type == CONDSEM_OPERATOR_MMC) PetscCall(FaceMatricesUpdate(op, newMaterials));
  op->state = grid->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = (T x T) from on every face, and T from on every edge, of skeleton Vecs, which may be the same */
PetscErrorCode OperatorChangeBasis(Operator *op, const HalfMatrix *T, Vec from, Vec to)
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

/* Fills the free part of haloIn */
PetscErrorCode OperatorSendToGhosts(Operator *op, const PetscScalar owned[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(op->skeleton->freeSF, MPIU_SCALAR, owned, op->haloIn, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(op->skeleton->freeSF, MPIU_SCALAR, owned, op->haloIn, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the free part of haloOut to its owners, and clears it: between uses it is zero */
PetscErrorCode OperatorAddFromGhosts(Operator *op, PetscScalar owned[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(op->skeleton->freeSF, MPIU_SCALAR, op->haloOut, owned, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(op->skeleton->freeSF, MPIU_SCALAR, op->haloOut, owned, MPIU_SUM));
  PetscCall(PetscArrayzero(op->haloOut, op->skeleton->freeEnd - op->skeleton->ownedEnd));
  PetscFunctionReturn(PETSC_SUCCESS);
}
