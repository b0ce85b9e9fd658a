/* Which Mat a preconditioner works from: the shell, or the assembled operator */
#include "pc/pc.h"
#include <petsc/private/pcimpl.h>

PetscErrorCode PCFindOperator(PC pc, Operator **op)
{
  PetscFunctionBegin;
  PetscCall(OperatorFind(pc->pmat, op));
  if (!*op) PetscCall(OperatorFind(pc->mat, op));
  PetscCheck(*op, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "-pc_type %s needs the Mat of CondSEMGetOperator(). For a nodal system use -pc_type " PCCONDSEM, ((PetscObject)pc)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTransformed(PC pc, const Operator *op)
{
  PetscFunctionBegin;
  PetscCheck(OperatorIsTransformed(op), op->grid->comm, PETSC_ERR_SUP,
             "-pc_type %s needs -condsem_operator tpt, not %s. With that, use -pc_type shell, jacobi or none", ((PetscObject)pc)->type_name,
             CondSEMOperatorTypes[op->type]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also brings the operator up to date */
PetscErrorCode PCFindTransformedOperator(PC pc, Operator **op)
{
  PetscFunctionBegin;
  PetscCall(PCFindOperator(pc, op));
  PetscCall(CheckTransformed(pc, *op));
  PetscCall(OperatorRefresh(*op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a type that needs entries which the operator cannot give */
PetscErrorCode PCNeedsEntries(PC pc, const Operator *op, PetscBool *needs)
{
  PetscBool works;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &works, PCSHELL, PCNONE, PCJACOBI, PCCONDSEM, PCCONDSEMFDM, PCCONDSEMTWOLEVEL, PCCONDSEMMULTISCALE,
                                      PCCONDSEMAUTO, ""));
  *needs = works || !((PetscObject)pc)->type_name ? PETSC_FALSE : PETSC_TRUE;
  if (*needs) PetscCall(CheckTransformed(pc, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs at the end of PCSetFromOptions(), the one moment at which a user's PC tells of its new type */
static PetscErrorCode AssembleIfNeeded(PetscObject object, OptionItems items, void *context)
{
  PC        pc = (PC)object;
  Operator *op;
  PetscBool needs = PETSC_FALSE;
  Mat       assembled;

  PetscFunctionBegin;
  (void)items;
  (void)context;
  PetscCall(OperatorFind(pc->pmat, &op));
  if (op) PetscCall(PCNeedsEntries(pc, op, &needs));
  if (!needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorGetAssembled(op, &assembled));
  PetscCall(PCSetOperators(pc, pc->mat, assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCAssembleWhenOptionsAsk(PC pc)
{
  const struct _p_PetscObject *object = (PetscObject)pc;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < object->noptionhandler; i++)
    if (object->optionhandler[i] == AssembleIfNeeded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectAddOptionsHandler((PetscObject)pc, AssembleIfNeeded, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a PC's presolve method */
PetscErrorCode PCCheckBeforeSolve(PC pc, KSP ksp, PetscErrorCode (*check)(PC, KSP))
{
  PetscFunctionBegin;
  const PetscErrorCode error = check(pc, ksp);

  if (error) pc->presolvedone--; /* PCPostSolve() will not be reached, and PETSc refuses to nest these calls */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
