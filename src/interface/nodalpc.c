/*
  -pc_type condsem: a whole condensed solve as the preconditioner of a host's nodal system. The host's rows of Dirichlet nodes
  and of nodes outside the kept elements are diagonal; their entries, and whether their columns were kept, are read from a plain
  AIJ matrix, or else found by probing.
*/
#include "interface/nodalpc.h"
#include <petsc/private/pcimpl.h>

/* The attached object is composed with the PC, so that it may be given before the type is */
static const char attachedName[] = "CondSEM";

typedef struct {
  ptrdiff_t   node;
  PetscScalar diagonal, value; /* the host's entry; and the solution there, during an application */
} DiagonalRow;

typedef struct {
  CondSEM      sem;
  bool         ownsGrid; /* sem was built from the DMDA, and not attached */
  KSP          ksp;
  VecScatter   scatter; /* NULL if the host's partition is the grid's */
  Vec          r, z;    /* in the grid's partition, if there is a scatter */
  bool         connected;
  PetscInt64   probedShape;
  size_t       rowCount, dirichletRows; /* these come first */
  DiagonalRow *rows;
  bool         columnsKept;
} NodalPC;

/* Does nothing if the partitions agree, for then both Vecs are the host's */
static PetscErrorCode Carry(const NodalPC *nodal, ScatterMode mode, Vec from, Vec to)
{
  PetscFunctionBegin;
  if (!nodal->scatter) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(nodal->scatter, from, to, INSERT_VALUES, mode));
  PetscCall(VecScatterEnd(nodal->scatter, from, to, INSERT_VALUES, mode));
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
    if (!dm) PetscCall(NodalOperatorGetDM(pc->pmat, &dm));
    PetscCheck(dm, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
               "-pc_type " PCCONDSEM " needs a DMDA, from KSPSetDM() or SNESSetDM(), or an object from PCCondSEMSetCondSEM()");
    nodal->ownsGrid = true;
    PetscCall(HostGridCreateCondSEM(pc, dm, &nodal->sem));
  }
  Grid *grid = nodal->sem->grid;

  PetscCall(GridFix(grid));
  if (dm) PetscCall(HostGridConnect(grid, dm, hostVec, &nodal->r, &nodal->scatter));
  else PetscCall(GridCheckNodalVec(grid, hostVec, "of the host's system, which has no DMDA,"));
  if (nodal->scatter) PetscCall(VecDuplicate(nodal->r, &nodal->z));
  nodal->connected = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the rows, and stores their nodes if there is room */
static size_t ListDiagonalRows(NodalPC *nodal, EntityStatus status, size_t count)
{
  const Grid *grid = nodal->sem->grid;

  for (int kind = 0; kind <= KIND_INTERIOR; kind++) {
    FOR_EACH_ENTITY (nodal->sem->solver.op->skeleton, status, kind, e) {
      FOR_EACH_ENTITY_NODE (grid, kind, i) {
        if (nodal->rows) nodal->rows[count].node = e->node + NodeOffset(GridNodalArray(grid, NULL), i);
        count++;
      }
    }
  }
  return count;
}

static PetscErrorCode FindDiagonalRows(NodalPC *nodal)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(nodal->rows));
  nodal->dirichletRows = ListDiagonalRows(nodal, STATUS_FIXED, 0);
  nodal->rowCount      = ListDiagonalRows(nodal, STATUS_ABSENT, nodal->dirichletRows);
  PetscCall(PetscMalloc1(nodal->rowCount, &nodal->rows));
  ListDiagonalRows(nodal, STATUS_ABSENT, ListDiagonalRows(nodal, STATUS_FIXED, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Multiplies the host's matrix by a Vec that is 1 on the diagonal rows, and elsewhere on the others. The product moves to the
  values of the rows; rest is the norm of what remains of it.
*/
static PetscErrorCode MultiplyIndicator(PC pc, PetscScalar elsewhere, Vec x, Vec y, PetscReal *rest)
{
  NodalPC     *nodal     = pc->data;
  Vec          indicator = nodal->scatter ? nodal->z : x, product = nodal->scatter ? nodal->r : y;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecSet(indicator, elsewhere));
  PetscCall(VecGetArray(indicator, &values));
  for (size_t i = 0; i < nodal->rowCount; i++) values[nodal->rows[i].node] = 1;
  PetscCall(VecRestoreArray(indicator, &values));
  PetscCall(Carry(nodal, SCATTER_REVERSE, indicator, x));
  PetscCall(MatMult(pc->pmat, x, y));
  PetscCall(Carry(nodal, SCATTER_FORWARD, y, product));
  PetscCall(VecGetArray(product, &values));
  for (size_t i = 0; i < nodal->rowCount; i++) {
    nodal->rows[i].value        = values[nodal->rows[i].node];
    values[nodal->rows[i].node] = 0;
  }
  PetscCall(VecRestoreArray(product, &values));
  if (rest) PetscCall(VecNorm(product, NORM_1, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that is not diagonal would be hidden from the host's norm, and let it converge falsely. The slack is for a matrix of finite differences. */
static PetscErrorCode ProbeRows(PC pc, Vec x, Vec y)
{
  NodalPC  *nodal = pc->data;
  PetscReal rest;
  bool      dirichletFit = true, absentFit = true;

  PetscFunctionBegin;
  PetscCall(MultiplyIndicator(pc, 0, x, y, &rest));
  nodal->columnsKept = rest > 0;
  for (size_t i = 0; i < nodal->rowCount; i++) nodal->rows[i].diagonal = nodal->rows[i].value;
  PetscCall(MultiplyIndicator(pc, 1, x, y, NULL));
  for (size_t i = 0; i < nodal->rowCount; i++) {
    const DiagonalRow *row        = &nodal->rows[i];
    const bool         isDiagonal = fabs(row->value - row->diagonal) <= 1e-3 * fabs(row->diagonal);

    if (i < nodal->dirichletRows) dirichletFit &= isDiagonal && row->diagonal != 0;
    else absentFit &= isDiagonal;
  }
  CheckAll(nodal->sem->grid->comm, dirichletFit, PETSC_ERR_ARG_INCOMP,
           "-pc_type " PCCONDSEM " expects the row of each Dirichlet node to hold a nonzero diagonal entry alone, and the host's matrix does not. "
           "If a side is not Dirichlet, say so, as in -condsem_bc_xmin neumann");
  CheckAll(nodal->sem->grid->comm, absentFit, PETSC_ERR_ARG_INCOMP,
           "-pc_type " PCCONDSEM " expects the row of each node inside the mask to be diagonal or empty, but the host's matrix couples them to others");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsPlainAIJ(Mat A, PetscBool *isAIJ)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, isAIJ, MATSEQAIJ, MATMPIAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the row's diagonal entry, and tells whether all others are 0 */
static PetscErrorCode ReadRow(Mat A, PetscInt firstRow, DiagonalRow *row, bool *isDiagonal)
{
  const PetscInt     number = firstRow + (PetscInt)row->node, *columns;
  const PetscScalar *entries;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, number, &count, &columns, &entries));
  row->diagonal = 0;
  *isDiagonal   = true;
  for (PetscInt i = 0; i < count; i++) {
    if (columns[i] == number) row->diagonal = entries[i];
    else *isDiagonal &= entries[i] == 0;
  }
  PetscCall(MatRestoreRow(A, number, &count, &columns, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for an entry in the column of a diagonal row, in the rank's rows of the nodes next to it */
static PetscErrorCode FindKeptColumn(const NodalPC *nodal, Mat A, PetscInt firstRow, PetscScalar *entry)
{
  const Grid      *grid  = nodal->sem->grid;
  const NodalArray array = GridNodalArray(grid, NULL);

  PetscFunctionBegin;
  *entry = 0;
  for (size_t i = 0; i < nodal->rowCount && *entry == 0; i++) {
    for (int side = 0; side < SIDES && *entry == 0; side++) {
      const ptrdiff_t node = nodal->rows[i].node, next = node + (side % 2 ? 1 : -1) * array.stride[side / 2];

      if (next >= 0 && next < GridOwnedNodes(grid)) PetscCall(MatGetValue(A, firstRow + (PetscInt)next, firstRow + (PetscInt)node, entry));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The usual host needs no products: its rows are as they should be, and a kept column soon shows. All else is left to ProbeRows(). */
static PetscErrorCode ReadRows(NodalPC *nodal, Mat A, bool *settled)
{
  PetscBool   isAIJ;
  PetscInt    firstRow;
  PetscScalar entry = 0;
  bool        fits  = true;

  PetscFunctionBegin;
  *settled = false;
  PetscCall(IsPlainAIJ(A, &isAIJ));
  if (!isAIJ || nodal->scatter) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(A, &firstRow, NULL));
  for (size_t i = 0; i < nodal->rowCount && fits; i++) {
    PetscCall(ReadRow(A, firstRow, &nodal->rows[i], &fits));
    fits &= isfinite(nodal->rows[i].diagonal) && (i >= nodal->dirichletRows || nodal->rows[i].diagonal != 0);
  }
  if (fits) PetscCall(FindKeptColumn(nodal, A, firstRow, &entry));
  int any[3] = {!fits, entry != 0, nodal->rowCount > 0};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, 3, MPI_INT, MPI_LOR, nodal->sem->grid->comm));
  nodal->columnsKept = any[1];
  *settled           = !any[0] && (any[1] || !any[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInnerKSP(PC pc)
{
  NodalPC *nodal = pc->data;
  PC       inner;

  PetscFunctionBegin;
  PetscCall(CreateCondensedKSP((PetscObject)pc, &nodal->ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)nodal->ksp, (PetscObject)pc, 1));
  PetscCall(KSPAppendOptionsPrefix(nodal->ksp, "condsem_"));
  PetscCall(KSPSetTolerances(nodal->ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT)); /* so that the host sees a linear operator */
  PetscCall(KSPGetPC(nodal->ksp, &inner));
  PetscCall(PCSetType(inner, PCCONDSEMAUTO));
  PetscCall(KSPSetFromOptions(nodal->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plain AIJ matrix takes any Vec of its size; another may need its own kind. One that only shows the layout needs no values. */
static PetscErrorCode CreateHostVec(Mat A, bool withValues, Vec *v)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)A);
  PetscBool isAIJ;
  PetscInt  ownedSize, size;

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, &isAIJ));
  PetscCall(MatGetLocalSize(A, &ownedSize, NULL));
  PetscCall(MatGetSize(A, &size, NULL));
  if (!isAIJ) PetscCall(MatCreateVecs(A, v, NULL));
  else if (withValues) PetscCall(VecCreateLarge(comm, ownedSize, size, v));
  else PetscCall(VecCreateMPIWithArray(comm, 1, ownedSize, size, NULL, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller destroys the Vecs, also after an error */
static PetscErrorCode ExamineHost(PC pc, Vec *x, Vec *y)
{
  NodalPC *nodal = pc->data;
  bool     settled;

  PetscFunctionBegin;
  if (!nodal->connected) {
    PetscCall(CreateHostVec(pc->pmat, false, x));
    PetscCall(Connect(pc, *x));
    PetscCall(VecDestroy(x));
  }
  nodal->probedShape = 0;
  PetscCall(SetUpOperator(nodal->sem));
  PetscCall(FindDiagonalRows(nodal));
  PetscCall(ReadRows(nodal, pc->pmat, &settled));
  if (!settled) {
    PetscCall(CreateHostVec(pc->pmat, true, x));
    PetscCall(VecDuplicate(*x, y));
    PetscCall(ProbeRows(pc, *x, *y));
  }
  nodal->probedShape = nodal->sem->grid->state.shape;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_CondSEM(PC pc)
{
  NodalPC *nodal = pc->data;
  Vec      x = NULL, y = NULL;

  PetscFunctionBegin;
  pc->failedreason           = PC_NOERROR;
  const PetscErrorCode error = ExamineHost(pc, &x, &y);

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(error);
  if (!nodal->ksp) PetscCall(CreateInnerKSP(pc));
  PetscCall(ConnectKSP(&nodal->sem->solver, nodal->ksp));
  PetscCall(KSPSetUp(nodal->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the diagonal rows, and gives the inner solve their values if the other rows see them */
static PetscErrorCode SolveDiagonalRows(NodalPC *nodal, bool coupled, Vec rVec, Vec zVec)
{
  const PetscScalar *r;
  PetscScalar       *z;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rVec, &r));
  PetscCall(VecGetArray(zVec, &z));
  for (size_t i = 0; i < nodal->rowCount; i++) {
    DiagonalRow *row = &nodal->rows[i];

    row->value   = row->diagonal == 0 ? 0 : r[row->node] / row->diagonal;
    z[row->node] = coupled ? row->value : 0;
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

/* The transpose has no columns of Dirichlet nodes, and its rows of them are left to CorrectTransposedRows() */
static PetscErrorCode Apply(PC pc, bool transposed, Vec hostR, Vec hostZ)
{
  NodalPC           *nodal = pc->data;
  KSPConvergedReason reason;
  PetscScalar       *values;
  bool               finite;

  PetscFunctionBegin;
  if (!nodal->connected || nodal->probedShape != nodal->sem->grid->state.shape) PetscCall(PCSetUp_CondSEM(pc));
  PetscCall(SetUpOperator(nodal->sem));
  PetscCall(KSPSetInitialGuessNonzero(nodal->ksp, PETSC_FALSE));
  Vec r = nodal->scatter ? nodal->r : hostR, z = nodal->scatter ? nodal->z : hostZ;

  PetscCall(Carry(nodal, SCATTER_FORWARD, hostR, r));
  PetscCall(SolveDiagonalRows(nodal, nodal->columnsKept && !transposed, r, z));
  PetscCall(SolverSolve(&nodal->sem->solver, (Solve){nodal->ksp, {.nodal = r}, MeanWeight(nodal->sem->grid)}, z, &finite));
  PetscCall(VecGetArray(z, &values));
  for (size_t i = 0; i < nodal->rowCount; i++) values[nodal->rows[i].node] = nodal->rows[i].value;
  PetscCall(VecRestoreArray(z, &values));
  PetscCall(Carry(nodal, SCATTER_REVERSE, z, hostZ));
  PetscCall(KSPGetConvergedReason(nodal->ksp, &reason));
  if (finite && (reason > 0 || reason == KSP_DIVERGED_ITS)) PetscFunctionReturn(PETSC_SUCCESS);
  if (finite) pc->failedreason = PC_SUBPC_ERROR; /* this lasts until the next matrix, so a bad residual alone must not set it */
  PetscCall(VecSet(hostZ, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_CondSEM(PC pc, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(Apply(pc, false, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to z, on the diagonal rows, the residual r - A^T z over the diagonal */
static PetscErrorCode CorrectTransposedRows(PC pc, Vec hostR, Vec hostZ)
{
  NodalPC *nodal = pc->data;
  Vec      residual, correction;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->pmat, &residual, &correction));
  Vec r = nodal->scatter ? nodal->r : residual, z = nodal->scatter ? nodal->z : correction;

  PetscCall(MatMultTranspose(pc->pmat, hostZ, residual));
  PetscCall(VecAYPX(residual, -1, hostR));
  PetscCall(Carry(nodal, SCATTER_FORWARD, residual, r));
  PetscCall(VecZeroEntries(z));
  PetscCall(SolveDiagonalRows(nodal, true, r, z));
  PetscCall(Carry(nodal, SCATTER_REVERSE, z, correction));
  PetscCall(VecAXPY(hostZ, 1, correction));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_CondSEM(PC pc, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(Apply(pc, true, r, z));
  if (((NodalPC *)pc->data)->columnsKept) PetscCall(CorrectTransposedRows(pc, r, z));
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
  pc->data                = nodal;
  pc->ops->setup          = PCSetUp_CondSEM;
  pc->ops->apply          = PCApply_CondSEM;
  pc->ops->applytranspose = PCApplyTranspose_CondSEM;
  pc->ops->view           = PCView_CondSEM;
  pc->ops->reset          = PCReset_CondSEM;
  pc->ops->destroy        = PCDestroy_CondSEM;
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
