/* -pc_type condsem_twolevel: B = diag^-1 + P A_c^-1 P^T, where P interpolates trilinearly from the vertices to the skeleton */
#include "pc/pc.h"
#include "sys/events.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PetscObjectId  operatorId; /* of the operator that this was built for */
  Mat            A;          /* NULL if no vertex is free */
  PetscReal      scale;
  KSP            ksp;
  Vec            b, x;
  Interpolation *P;
} TwoLevel;

static PetscErrorCode PCReset_TwoLevel(PC pc)
{
  TwoLevel *two = pc->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&two->ksp));
  PetscCall(MatDestroy(&two->A));
  PetscCall(VecDestroy(&two->b));
  PetscCall(VecDestroy(&two->x));
  PetscCall(InterpolationDestroy(&two->P));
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
  PetscCall(CoarseMatrixCreate(op, &two->A));
  PetscCall(MatGetSize(two->A, &size, NULL));
  if (!size) {
    PetscCall(MatDestroy(&two->A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateVecs(two->A, &two->x, &two->b));
  PetscCall(InterpolationCreate(op->skeleton, &two->P));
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

static PetscErrorCode AddCoarseCorrection(PC pc, Vec r, Vec z)
{
  TwoLevel *two = pc->data;

  PetscFunctionBegin;
  PetscCall(InterpolationRestrict(two->P, two->scale, r, two->b));
  PetscCall(PetscLogEventBegin(events.coarseSolve, pc, 0, 0, 0));
  PetscCall(KSPSolve(two->ksp, two->b, two->x));
  PetscCall(PetscLogEventEnd(events.coarseSolve, pc, 0, 0, 0));
  PetscCall(KSPCheckSolve(two->ksp, pc, two->x));
  PetscCall(InterpolationAdd(two->P, two->x, z));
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
  if (two->A) PetscCall(AddCoarseCorrection(pc, r, z));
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
