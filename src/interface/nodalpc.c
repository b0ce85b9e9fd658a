/*
  -pc_type condsem: a whole condensed solve as the preconditioner of a host's nodal system. The host's rows of Dirichlet nodes
  and of nodes outside the kept elements are diagonal; their entries, and whether their columns were kept, are found by probing.
*/
#include "interface/nodalpc.h"
#include <petsc/private/pcimpl.h>

/* The attached object is composed with the PC, so that it may be given before the type is */
static const char attachedName[] = "CondSEM";

typedef struct {
  ptrdiff_t   node;
  PetscScalar inverse, value; /* of the host's diagonal; and the solution there, during an application */
} DiagonalRow;

typedef struct {
  CondSEM      sem;
  bool         ownsGrid; /* sem was built from the DMDA, and not attached */
  KSP          ksp;
  bool         kspIsNamed, pcIsNamed; /* by an option */
  Vec          r, z;                  /* in the grid's partition */
  VecScatter   scatter;
  bool         connected;
  PetscInt64   probedShape, chosenState;
  size_t       rowCount;
  DiagonalRow *rows;
  bool         columnsKept;
} NodalPC;

static PetscErrorCode Carry(const NodalPC *nodal, ScatterMode mode, Vec from, Vec to)
{
  PetscFunctionBegin;
  if (!nodal->scatter) PetscCall(VecCopy(from, to));
  else {
    PetscCall(VecScatterBegin(nodal->scatter, from, to, INSERT_VALUES, mode));
    PetscCall(VecScatterEnd(nodal->scatter, from, to, INSERT_VALUES, mode));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless the host has a DMDA */
static PetscErrorCode FindHostDM(PC pc, DM *dm)
{
  DM        candidates[2] = {pc->dm, NULL};
  PetscBool isDMDA        = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetDM(pc->pmat, &candidates[1]));
  *dm = NULL;
  for (int i = 0; i < 2 && !isDMDA; i++) {
    if (candidates[i]) PetscCall(PetscObjectTypeCompare((PetscObject)candidates[i], DMDA, &isDMDA));
    if (isDMDA) *dm = candidates[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_CondSEM(PC pc)
{
  NodalPC *nodal = pc->data;

  PetscFunctionBegin;
  PetscCall(CondSEMDestroy(&nodal->sem));
  PetscCall(KSPDestroy(&nodal->ksp));
  PetscCall(VecDestroy(&nodal->r));
  PetscCall(VecDestroy(&nodal->z));
  PetscCall(VecScatterDestroy(&nodal->scatter));
  PetscCall(PetscFree(nodal->rows));
  *nodal = (NodalPC){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(PC pc, Vec hostVec)
{
  NodalPC *nodal = pc->data;
  DM       dm;

  PetscFunctionBegin;
  PetscCall(PCReset_CondSEM(pc));
  PetscCall(FindHostDM(pc, &dm));
  PetscCall(PetscObjectQuery((PetscObject)pc, attachedName, (PetscObject *)&nodal->sem));
  if (nodal->sem) PetscCall(PetscObjectReference((PetscObject)nodal->sem));
  else {
    PetscCheck(dm, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
               "-pc_type " PCCONDSEM " needs a DMDA, from KSPSetDM() or SNESSetDM(), or an object from PCCondSEMSetCondSEM()");
    nodal->ownsGrid = true;
    PetscCall(HostGridCreateCondSEM(pc, dm, &nodal->sem));
  }
  Grid *grid = nodal->sem->grid;

  PetscCall(GridFix(grid));
  PetscCall(VecCreateMPI(grid->comm, GridOwnedNodes(grid), PETSC_DETERMINE, &nodal->r));
  PetscCall(VecDuplicate(nodal->r, &nodal->z));
  if (dm) PetscCall(HostGridConnect(grid, dm, hostVec, nodal->r, &nodal->scatter));
  else PetscCall(GridCheckNodalVec(grid, hostVec, "of the host's system, which has no DMDA,"));
  nodal->connected = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the rows, and stores their nodes if there is room; the Dirichlet nodes come first */
static size_t ListDiagonalRows(NodalPC *nodal, EntityStatus status, size_t count)
{
  const Grid *grid = nodal->sem->grid;

  for (int kind = 0; kind <= KIND_INTERIOR; kind++) {
    FOR_EACH_ENTITY (nodal->sem->op->skeleton, status, kind, e) {
      FOR_EACH_ENTITY_NODE (grid, kind, i) {
        if (nodal->rows) nodal->rows[count].node = e->node + NodeOffset(GridNodalArray(grid, NULL), i);
        count++;
      }
    }
  }
  return count;
}

/* r = the host's matrix times a Vec that is 1 on the diagonal rows, and elsewhere on the others */
static PetscErrorCode MultiplyIndicator(PC pc, PetscScalar elsewhere, Vec x, Vec y)
{
  NodalPC     *nodal = pc->data;
  PetscScalar *z;

  PetscFunctionBegin;
  PetscCall(VecSet(nodal->z, elsewhere));
  PetscCall(VecGetArray(nodal->z, &z));
  for (size_t i = 0; i < nodal->rowCount; i++) z[nodal->rows[i].node] = 1;
  PetscCall(VecRestoreArray(nodal->z, &z));
  PetscCall(Carry(nodal, SCATTER_REVERSE, nodal->z, x));
  PetscCall(MatMult(pc->pmat, x, y));
  PetscCall(Carry(nodal, SCATTER_FORWARD, y, nodal->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeRows(PC pc, Vec x, Vec y, bool *areDiagonal)
{
  NodalPC     *nodal = pc->data;
  PetscScalar *r;
  PetscReal    norm;

  PetscFunctionBegin;
  PetscCall(PetscFree(nodal->rows));
  nodal->rowCount = ListDiagonalRows(nodal, STATUS_ABSENT, ListDiagonalRows(nodal, STATUS_FIXED, 0));
  PetscCall(PetscMalloc1(nodal->rowCount, &nodal->rows));
  const size_t dirichletRows = ListDiagonalRows(nodal, STATUS_FIXED, 0);

  ListDiagonalRows(nodal, STATUS_ABSENT, dirichletRows);
  PetscCall(MultiplyIndicator(pc, 0, x, y));
  PetscCall(VecGetArray(nodal->r, &r));
  for (size_t i = 0; i < nodal->rowCount; i++) {
    DiagonalRow *row = &nodal->rows[i];

    row->inverse = r[row->node] == 0 ? 0 : 1 / r[row->node];
    r[row->node] = 0;
  }
  PetscCall(VecRestoreArray(nodal->r, &r));
  PetscCall(VecNorm(nodal->r, NORM_1, &norm));
  nodal->columnsKept = norm > 0;
  PetscCall(MultiplyIndicator(pc, 1, x, y));
  PetscCall(VecGetArray(nodal->r, &r));
  *areDiagonal = true;
  for (size_t i = 0; i < dirichletRows; i++) *areDiagonal &= fabs(r[nodal->rows[i].node] * nodal->rows[i].inverse - 1) < 1e-3;
  PetscCall(VecRestoreArray(nodal->r, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInnerKSP(PC pc)
{
  NodalPC                     *nodal  = pc->data;
  const struct _p_PetscObject *object = (PetscObject)pc;
  PetscBool                    named[2];
  const char                  *prefix;

  PetscFunctionBegin;
  PetscCall(CreateCondensedKSP((PetscObject)pc, &nodal->ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)nodal->ksp, (PetscObject)pc, 1));
  PetscCall(KSPAppendOptionsPrefix(nodal->ksp, "condsem_"));
  PetscCall(KSPSetTolerances(nodal->ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT)); /* so that the host sees a linear operator */
  PetscCall(KSPGetOptionsPrefix(nodal->ksp, &prefix));
  PetscCall(PetscOptionsHasName(object->options, prefix, "-ksp_type", &named[0]));
  PetscCall(PetscOptionsHasName(object->options, prefix, "-pc_type", &named[1]));
  nodal->kspIsNamed = named[0];
  nodal->pcIsNamed  = named[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The direct solver where it is exact, else the two-level method; an attached object may change between applications */
static PetscErrorCode ChooseInnerSolver(NodalPC *nodal)
{
  const CondSEM sem    = nodal->sem;
  const bool    isNew  = !nodal->chosenState;
  bool          direct = false;
  PC            inner;

  PetscFunctionBegin;
  if (nodal->chosenState == sem->grid->state.any + sem->grid->state.shape) PetscFunctionReturn(PETSC_SUCCESS);
  nodal->chosenState = sem->grid->state.any + sem->grid->state.shape;
  PetscCall(KSPGetPC(nodal->ksp, &inner));
  if (!nodal->pcIsNamed && OperatorIsTransformed(sem->op)) PetscCall(FDMIsBestChoice(sem->grid, &direct));
  if (!nodal->pcIsNamed) PetscCall(PCSetType(inner, direct ? PCCONDSEMFDM : OperatorIsTransformed(sem->op) ? PCCONDSEMTWOLEVEL : PCSHELL));
  if (!nodal->kspIsNamed) PetscCall(KSPSetType(nodal->ksp, direct ? KSPPREONLY : KSPCG));
  if (isNew) PetscCall(KSPSetFromOptions(nodal->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWithVecs(PC pc, Vec x, Vec y)
{
  NodalPC *nodal       = pc->data;
  bool     areDiagonal = false;

  PetscFunctionBegin;
  if (!nodal->connected) PetscCall(Connect(pc, x));
  PetscCall(SetUpOperator(nodal->sem));
  PetscCall(ProbeRows(pc, x, y, &areDiagonal));
  CheckAll(
    nodal->sem->grid->comm, areDiagonal, PETSC_ERR_ARG_INCOMP,
    "-pc_type " PCCONDSEM
    " expects the row of each Dirichlet node to hold a diagonal entry alone, and the host's matrix has others. If a side is not Dirichlet, say so, as in -condsem_bc_xmin neumann");
  nodal->probedShape = nodal->sem->grid->state.shape;
  if (!nodal->ksp) PetscCall(CreateInnerKSP(pc));
  PetscCall(ChooseInnerSolver(nodal));
  PetscCall(ConnectKSP(nodal->sem, nodal->ksp));
  PetscCall(KSPSetUp(nodal->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_CondSEM(PC pc)
{
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->pmat, &x, &y));
  const PetscErrorCode error = SetUpWithVecs(pc, x, y);

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the diagonal rows, and gives the inner solve their values if the other rows see them */
static PetscErrorCode SolveDiagonalRows(NodalPC *nodal, Vec rVec, Vec zVec)
{
  const PetscScalar *r;
  PetscScalar       *z;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rVec, &r));
  PetscCall(VecGetArray(zVec, &z));
  for (size_t i = 0; i < nodal->rowCount; i++) {
    DiagonalRow *row = &nodal->rows[i];

    row->value   = row->inverse * r[row->node];
    z[row->node] = nodal->columnsKept ? row->value : 0;
  }
  PetscCall(VecRestoreArray(zVec, &z));
  PetscCall(VecRestoreArrayRead(rVec, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where the problem floats the host's need not, as with a reaction term. A preconditioner that lost the mean of the residual
  would then let the host converge falsely, so the mean comes back as if lambda were of the size of the lowest eigenvalue.
*/
static PetscReal MeanWeight(const Grid *grid)
{
  return 1 / GridLowestEigenvalue(grid);
}

static PetscErrorCode PCApply_CondSEM(PC pc, Vec hostR, Vec hostZ)
{
  NodalPC           *nodal = pc->data;
  KSPConvergedReason reason;
  PetscScalar       *values;
  bool               finite;

  PetscFunctionBegin;
  if (!nodal->connected || nodal->probedShape != nodal->sem->grid->state.shape) PetscCall(PCSetUp_CondSEM(pc));
  PetscCall(SetUpOperator(nodal->sem));
  PetscCall(ChooseInnerSolver(nodal));
  PetscCall(KSPSetInitialGuessNonzero(nodal->ksp, PETSC_FALSE));
  Vec r = nodal->scatter ? nodal->r : hostR, z = nodal->scatter ? nodal->z : hostZ;

  if (nodal->scatter) PetscCall(Carry(nodal, SCATTER_FORWARD, hostR, r));
  PetscCall(SolveDiagonalRows(nodal, r, z));
  PetscCall(SolveUnchecked(nodal->sem, (Solve){nodal->ksp, {r, false}, MeanWeight(nodal->sem->grid)}, z, &finite));
  PetscCall(VecGetArray(z, &values));
  for (size_t i = 0; i < nodal->rowCount; i++) values[nodal->rows[i].node] = nodal->rows[i].value;
  PetscCall(VecRestoreArray(z, &values));
  if (nodal->scatter) PetscCall(Carry(nodal, SCATTER_REVERSE, z, hostZ));
  PetscCall(KSPGetConvergedReason(nodal->ksp, &reason));
  if (finite && (reason > 0 || reason == KSP_DIVERGED_ITS)) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_SUBPC_ERROR; /* PETSc's way for a PC to fail */
  PetscCall(VecSet(hostZ, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_CondSEM(PC pc, PetscViewer viewer)
{
  const NodalPC *nodal = pc->data;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !nodal->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  a condensed solve, on %s, in %s partition; the columns of Dirichlet nodes are %s\n",
                                   nodal->ownsGrid ? "the grid of the DMDA" : "an attached object", nodal->scatter ? "its own" : "the host's",
                                   nodal->columnsKept ? "kept" : "zero"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(CondSEMView(nodal->sem, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscCall(KSPView(nodal->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_CondSEM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_CondSEM(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_CondSEM(PC pc)
{
  NodalPC *nodal;

  PetscFunctionBegin;
  PetscCall(PetscNew(&nodal));
  pc->data         = nodal;
  pc->ops->setup   = PCSetUp_CondSEM;
  pc->ops->apply   = PCApply_CondSEM;
  pc->ops->view    = PCView_CondSEM;
  pc->ops->reset   = PCReset_CondSEM;
  pc->ops->destroy = PCDestroy_CondSEM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCondSEMSetCondSEM(PC pc, CondSEM sem)
{
  PetscBool isOurs;

  PetscFunctionBegin;
  CheckNotNull(pc);
  CheckObject(sem);
  PetscCall(PetscObjectCompose((PetscObject)pc, attachedName, (PetscObject)sem));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEM, &isOurs));
  if (isOurs) PetscCall(PCReset_CondSEM(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCondSEMGetCondSEM(PC pc, CondSEM *sem)
{
  PetscBool isOurs;

  PetscFunctionBegin;
  CheckNotNull(pc);
  CheckNotNull(sem);
  PetscCall(PetscObjectQuery((PetscObject)pc, attachedName, (PetscObject *)sem));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCONDSEM, &isOurs));
  if (!*sem && isOurs) *sem = ((NodalPC *)pc->data)->sem;
  PetscFunctionReturn(PETSC_SUCCESS);
}
