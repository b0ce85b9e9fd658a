#include "interface/condsemimpl.h"

static PetscErrorCode ViewAxis(const Grid *grid, int a, PetscViewer viewer)
{
  const Axis *axis      = &grid->axis[a];
  PetscReal   narrowest = PETSC_MAX_REAL, widest = 0;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < axis->elements; e++) {
    narrowest = PetscMin(narrowest, axis->edges[e + 1] - axis->edges[e]);
    widest    = PetscMax(widest, axis->edges[e + 1] - axis->edges[e]);
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "%c: %" PetscInt_FMT " elements from %g to %g, with widths from %g to %g\n", AxisLetter(a), axis->elements,
                                   axis->edges[0], axis->edges[axis->elements], narrowest, widest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewCondition(Condition condition, PetscViewer viewer)
{
  char name[32], beta[48] = "";

  PetscFunctionBegin;
  PetscCall(BoundaryName(condition.boundary, name, sizeof(name)));
  if (condition.type == CONDSEM_ROBIN) PetscCall(PetscSNPrintf(beta, sizeof(beta), ", beta %g", condition.beta));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %s%s\n", name, CondSEMBoundaryTypes[condition.type], beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewOperator(const Operator *op, PetscViewer viewer)
{
  const Axis *axis = op->grid->axis;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " nodes, %" PetscInt_FMT " condensed unknowns, %" PetscInt_FMT " floating regions\n",
                                   axis[0].nodes * axis[1].nodes * axis[2].nodes, op->skeleton->size, FloatingCountWithoutRobin(op)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " ranks\n", axis[0].ranks, axis[1].ranks, axis[2].ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMView(CondSEM sem, PetscViewer viewer)
{
  PetscBool         ascii;
  CondSEMKernelType kernel;

  PetscFunctionBegin;
  CheckObject(sem);
  const Grid *grid = sem->grid;

  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(grid->comm, &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CondSEMGetKernelType(sem, &kernel));
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)sem, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "degree %" PetscInt_FMT ", lambda %g, operator %s, kernel %s\n", grid->degree, grid->lambda,
                                   CondSEMOperatorTypes[sem->operatorType], CondSEMKernelTypes[kernel]));
  for (int a = 0; a < 3; a++) PetscCall(ViewAxis(grid, a, viewer));
  for (int side = 0; side < SIDES; side++) PetscCall(ViewCondition(GridCondition(grid, side), viewer));
  for (PetscInt i = 0; i < grid->conditionCount; i++)
    if (grid->conditions[i].boundary >= SIDES) PetscCall(ViewCondition(grid->conditions[i], viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "kappa %s, sigma %s, %s\n", grid->kappa.global ? "by element" : "1", grid->sigma.global ? "by element" : "1",
                                   grid->label.global ? "masked" : "no mask"));
  if (sem->op && !OperatorIsOutdated(sem->op)) PetscCall(ViewOperator(sem->op, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
