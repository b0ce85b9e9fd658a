/* Which Mat a preconditioner works from: the shell, or the assembled operator */
#include "pc/pc.h"
#include "sys/notes.h"

/* NULL for one that is not set, which PCGetOperators() would make */
PetscErrorCode PCPeekOperators(PC pc, Mat *A, Mat *P)
{
  PetscBool hasA, hasP;

  PetscFunctionBegin;
  *A = *P = NULL;
  PetscCall(PCGetOperatorsSet(pc, &hasA, &hasP));
  PetscCall(PCGetOperators(pc, hasA ? A : NULL, hasP ? P : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFindOperator(PC pc, Operator **op)
{
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(PCPeekOperators(pc, &A, &P));
  PetscCall(OperatorFind(P, op));
  if (!*op) PetscCall(OperatorFind(A, op));
  PetscCheck(*op, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "-pc_type %s needs the Mat of CondSEMGetOperator(). For a nodal system use -pc_type " PCCONDSEM, PCTypeName(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTransformed(PC pc, const Operator *op)
{
  PetscFunctionBegin;
  PetscCheck(OperatorIsTransformed(op), op->grid->comm, PETSC_ERR_SUP,
             "-pc_type %s needs -condsem_operator tpt, not %s. With that, use -pc_type shell, jacobi or none", PCTypeName(pc), CondSEMOperatorTypes[op->type]);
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
  PCTraits traits;

  PetscFunctionBegin;
  PetscCall(PCGetTraits(pc, &traits));
  *needs = traits.isMatrixFree ? PETSC_FALSE : PETSC_TRUE;
  if (*needs) PetscCall(CheckTransformed(pc, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs at the end of PCSetFromOptions(), the one moment at which a user's PC tells of its new type */
static PetscErrorCode AssembleIfNeeded(PetscObject object, OptionItems items, void *context)
{
  PC        pc = (PC)object;
  Operator *op;
  PetscBool needs = PETSC_FALSE;
  Mat       A, P, assembled;

  PetscFunctionBegin;
  (void)items;
  (void)context;
  PetscCall(PCPeekOperators(pc, &A, &P));
  PetscCall(OperatorFind(P, &op));
  if (op) PetscCall(PCNeedsEntries(pc, op, &needs));
  if (!needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorGetAssembled(op, &assembled));
  PetscCall(PCSetOperators(pc, A, assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCAssembleWhenOptionsAsk(PC pc)
{
  bool *hasHandler;

  PetscFunctionBegin;
  PetscCall(ObjectGetNote((PetscObject)pc, "CondSEMAssembles", sizeof(*hasHandler), &hasHandler));
  if (!*hasHandler) PetscCall(PetscObjectAddOptionsHandler((PetscObject)pc, AssembleIfNeeded, NULL, NULL));
  *hasHandler = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}
