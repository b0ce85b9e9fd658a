/*
  With kappa and sigma that vary inside the elements, the KSP iterates on the free nodes. Its preconditioner is s P s, where P condenses,
  applies the KSP's own PC and recovers, all for the elements' values, and the diagonal s makes up for the factors.
*/
#include "solve/solve.h"
#include "sys/private.h"

/* To the nodes that are not free: zeros, or the Dirichlet values of from */
static PetscErrorCode SetOtherNodes(const Operator *op, Vec fromVec, Vec vVec)
{
  const PetscScalar *from = NULL;
  PetscScalar       *v;

  PetscFunctionBegin;
  if (fromVec) PetscCall(VecGetArrayRead(fromVec, &from));
  PetscCall(VecGetArray(vVec, &v));
  SkeletonCopyNodes(op->skeleton, STATUS_FIXED, from, v);
  SkeletonCopyNodes(op->skeleton, STATUS_ABSENT, NULL, v);
  PetscCall(VecRestoreArray(vVec, &v));
  if (fromVec) PetscCall(VecRestoreArrayRead(fromVec, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Vecs of the KSP are 0 at the nodes that are not free */
static PetscErrorCode MatMult_Free(Mat A, Vec x, Vec y)
{
  NodalSystem *nodal;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &nodal));
  PetscCall(FieldsApplyOperator(nodal->fields, x, y));
  PetscCall(VecGetArray(y, &values));
  SkeletonCopyNodes(nodal->op->skeleton, STATUS_FIXED, NULL, values);
  PetscCall(VecRestoreArray(y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = s r, where z may be r */
static PetscErrorCode Scale(const NodalSystem *nodal, Vec rVec, Vec zVec)
{
  const PetscScalar *s, *r;
  PetscScalar       *z;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(nodal->scaling, &s));
  PetscCall(VecGetArray(zVec, &z));
  if (rVec == zVec) r = z;
  else PetscCall(VecGetArrayRead(rVec, &r));
  nodal->op->kernel->multiply((size_t)GridOwnedNodes(nodal->op->grid), s, r, z);
  if (rVec != zVec) PetscCall(VecRestoreArrayRead(rVec, &r));
  PetscCall(VecRestoreArray(zVec, &z));
  PetscCall(VecRestoreArrayRead(nodal->scaling, &s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Scaled(PC pc, Vec r, Vec z)
{
  NodalSystem   *nodal;
  PCFailedReason failure = PC_NOERROR;
  bool           finite;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &nodal));
  const Load load = {.nodal = nodal->work, .keep = true, .isResidual = true};

  if (nodal->regionCount) {
    PetscCall(VecCopyValues(r, nodal->work));
    PetscCall(NodalRegionsDeflate(nodal, r = nodal->work));
  }
  PetscCall(Scale(nodal, r, nodal->work));
  PetscCall(SetOtherNodes(nodal->op, NULL, z));
  PetscCall(OperatorCondense(nodal->op, load, z, nodal->condensed->b, nodal->condensation, &finite));
  if (finite) {
    PetscCall(PCApply(nodal->inner, nodal->condensed->b, nodal->condensed->x));
    PetscCall(PCGetFailedReason(nodal->inner, &failure));
    PetscCall(OperatorRecover(nodal->op, nodal->condensation, load, nodal->condensed->x, 0, z));
    PetscCall(Scale(nodal, z, z));
    PetscCall(NodalRegionsRemoveConstant(nodal, z));
  } else PetscCall(VecSet(z, INFINITY));
  if (failure) PetscCall(PCSetFailedReason(pc, failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Scaled(PC pc, PetscViewer viewer)
{
  NodalSystem *nodal;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &nodal));
  PetscCall(PCView(nodal->inner, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreateVecs_Free(Mat A, Vec *right, Vec *left)
{
  NodalSystem *nodal;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &nodal));
  if (right) PetscCall(VecDuplicate(nodal->work, right));
  if (left) PetscCall(VecDuplicate(nodal->work, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Grid *grid, NodalSystem *nodal)
{
  const PetscInt size   = GridOwnedNodes(grid);
  System        *system = &nodal->system;
  Vec *const     vecs[] = {&system->b, &system->x, &nodal->scaling, &nodal->work};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) PetscCall(GridCreateNodalVec(grid, vecs[i]));
  PetscCall(MatCreateShell(grid->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, nodal, &system->A));
  PetscCall(MatShellSetOperation(system->A, MATOP_MULT, OperationCast(MatMult_Free)));
  PetscCall(MatShellSetOperation(system->A, MATOP_MULT_TRANSPOSE, OperationCast(MatMult_Free)));
  PetscCall(MatShellSetOperation(system->A, MATOP_CREATE_VECS, OperationCast(MatCreateVecs_Free)));
  PetscCall(MatSetOption(system->A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(PCCreate(grid->comm, &nodal->pc));
  PetscCall(PCSetType(nodal->pc, PCSHELL));
  PetscCall(PCShellSetName(nodal->pc, "for nodal coefficients: scales, condenses, applies the PC below, recovers and scales"));
  PetscCall(PCShellSetContext(nodal->pc, nodal));
  PetscCall(PCShellSetApply(nodal->pc, PCApply_Scaled));
  PetscCall(PCShellSetApplyTranspose(nodal->pc, PCApply_Scaled));
  PetscCall(PCShellSetView(nodal->pc, PCView_Scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalSystemDestroy(NodalSystem *nodal)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&nodal->pc));
  PetscCall(SystemDestroy(&nodal->system));
  PetscCall(VecDestroy(&nodal->scaling));
  PetscCall(VecDestroy(&nodal->g));
  PetscCall(VecDestroy(&nodal->work));
  PetscCall(PetscFree4(nodal->cg, nodal->means, nodal->sums, nodal->hasMass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the smoothest function and for the roughest, the share of the stiffness in its energy with the mean material */
static PetscErrorCode FindStiffnessShares(Grid *grid, PetscReal shares[2])
{
  const Census *census;
  PetscReal     stiffness[2] = {INFINITY, 0};

  PetscFunctionBegin;
  PetscCall(GridGetCensus(grid, &census));
  for (int a = 0; a < 3; a++) {
    const Axis     *axis   = &grid->axis[a];
    const PetscReal length = axis->edges[axis->elements] - axis->edges[0];

    stiffness[0] = PetscMin(stiffness[0], census->mean[a] * PetscSqr(PETSC_PI / length));
    stiffness[1] += census->mean[a] * PetscSqr((double)(axis->elements * grid->degree) * (double)(grid->degree + 1) / length);
  }
  for (int i = 0; i < 2; i++) shares[i] = PetscMax(1 / (1 + grid->lambda * census->mean[SIGMA] / stiffness[i]), PETSC_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors multiply a function's energy by a blend of the two. 1 / s^2 is the geometric mean of its extremes, and kappa's for lambda = 0. */
static PetscErrorCode UpdateScaling(NodalSystem *nodal)
{
  const Factors     *factors = &nodal->fields->factors;
  const PetscScalar *kappa = NULL, *sigma = NULL;
  PetscScalar       *s;
  PetscReal          shares[2] = {1, 1};

  PetscFunctionBegin;
  PetscCall(FindStiffnessShares(nodal->op->grid, shares));
  if (factors->kappa) PetscCall(VecGetArrayRead(factors->kappa, &kappa));
  if (factors->sigma) PetscCall(VecGetArrayRead(factors->sigma, &sigma));
  PetscCall(VecGetArrayWrite(nodal->scaling, &s));
  for (PetscInt i = 0, size = GridOwnedNodes(nodal->op->grid); i < size; i++) {
    const PetscReal k = OrOne(kappa, i), m = OrOne(sigma, i);

    if (!(isgreater(k, 0) && isgreaterequal(m, 0))) s[i] = 0; /* outside the kept elements */
    else s[i] = 1 / sqrt(shares[0] == 1 ? k : sqrt(shares[0] * k + (1 - shares[0]) * m) * sqrt(shares[1] * k + (1 - shares[1]) * m));
  }
  PetscCall(VecRestoreArrayWrite(nodal->scaling, &s));
  if (sigma) PetscCall(VecRestoreArrayRead(factors->sigma, &sigma));
  if (kappa) PetscCall(VecRestoreArrayRead(factors->kappa, &kappa));
  PetscCall(SetOtherNodes(nodal->op, NULL, nodal->scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(NodalSystem *nodal)
{
  Grid *grid = nodal->op->grid;

  PetscFunctionBegin;
  PetscCall(FieldsCheckMaterials(nodal->fields));
  if (!nodal->pc) PetscCall(Create(grid, nodal));
  if (nodal->gridState == grid->state.any && nodal->factorState == nodal->fields->factors.state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UpdateScaling(nodal));
  PetscCall(NodalRegionsUpdate(nodal));
  PetscCall(PetscObjectStateIncrease((PetscObject)nodal->system.A));
  nodal->gridState   = grid->state.any;
  nodal->factorState = nodal->fields->factors.state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = F - A u_D on the free nodes, less the means. As in OperatorCondense(), the load of the Dirichlet nodes is only checked. */
static PetscErrorCode FormLoad(NodalSystem *nodal, Load load, Vec u, bool *finite)
{
  Vec          b = nodal->system.b, x = nodal->system.x;
  PetscScalar *values;
  PetscReal    dirichlet, size;

  PetscFunctionBegin;
  PetscCall(load.isSource ? FieldsComputeLoad(nodal->fields, load.nodal, b) : VecCopyValues(load.nodal, b));
  PetscCall(VecZeroEntries(x));
  PetscCall(SetOtherNodes(nodal->op, u, x));
  PetscCall(VecNorm(x, NORM_1, &dirichlet));
  if (isgreater(dirichlet, 0)) {
    PetscCall(FieldsApplyOperator(nodal->fields, x, nodal->work));
    PetscCall(VecAXPY(b, -1, nodal->work));
  }
  PetscCall(VecGetArray(b, &values));
  SkeletonCopyNodes(nodal->op->skeleton, STATUS_ABSENT, NULL, values);
  PetscCall(VecRestoreArray(b, &values));
  PetscCall(VecNorm(b, NORM_1, &size));
  *finite = isfinite(size + dirichlet);
  if (!*finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetOtherNodes(nodal->op, NULL, b));
  PetscCall(NodalRegionsSplitLoad(nodal, b));
  for (PetscInt r = 0; r < nodal->regionCount; r++) *finite &= isfinite(nodal->means[r]) != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between solves the KSP has its own PC, with the condensed operator, so that the user finds what they set */
static PetscErrorCode Iterate(NodalSystem *nodal, KSP ksp, bool *finite)
{
  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &nodal->inner));
  PetscCall(PCSetUp(nodal->inner));
  PetscCall(PCSetUpOnBlocks(nodal->inner));
  PetscCall(PCSetFailedReason(nodal->pc, PC_NOERROR));
  PCSetOpenSolves(nodal->pc, 0);
  PetscCall(PetscObjectReference((PetscObject)nodal->inner));
  PetscCall(KSPSetPC(ksp, nodal->pc));
  PetscErrorCode error = KSPSetOperators(ksp, nodal->system.A, nodal->system.A);

  if (!error) error = SystemSolve(&nodal->system, ksp, finite);
  PetscCall(KSPSetPC(ksp, nodal->inner));
  PetscCall(PCDestroy(&nodal->inner));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller has set what is lent */
PetscErrorCode NodalSystemSolve(NodalSystem *nodal, Solve solve, Vec u, bool *finite)
{
  PetscBool useGuess;

  PetscFunctionBegin;
  PetscCall(Update(nodal));
  PetscCall(FormLoad(nodal, solve.load, u, finite));
  if (!*finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetInitialGuessNonzero(solve.ksp, &useGuess));
  if (useGuess) {
    PetscCall(VecCopyValues(u, nodal->system.x));
    PetscCall(SetOtherNodes(nodal->op, NULL, nodal->system.x));
    PetscCall(NodalRegionsRemoveConstant(nodal, nodal->system.x));
  }
  PetscCall(Iterate(nodal, solve.ksp, finite));
  if (!*finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NodalRegionsRestoreConstant(nodal, solve, nodal->system.x));
  PetscCall(SetOtherNodes(nodal->op, u, nodal->system.x));
  PetscCall(VecCopyValues(nodal->system.x, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
