/* Derivatives, and the uncondensed operator */
#include "fields/fields.h"
#include "sys/gemm.h"

/* out = D in + beta out along one axis of a block, or the same with D^T. To BLAS the row-major D is D^T. */
static PetscErrorCode BlockDifferentiate(const Basis *basis, int axis, bool transposed, const PetscScalar in[], PetscScalar beta, PetscScalar out[])
{
  const size_t N = (size_t)basis->degree + 1, inner = axis == 1 ? N : N * N;

  PetscFunctionBegin;
  if (!axis) PetscCall(Gemm(transposed ? "NN" : "TN", N, N * N, N, basis->D[0], MAX_NODES, in, N, beta, out, N));
  for (size_t first = 0; first < N * N * N && axis; first += inner * N)
    PetscCall(Gemm(transposed ? "NT" : "NN", inner, N, N, in + first, inner, basis->D[0], MAX_NODES, beta, out + first, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = (lambda sigma M + K) in[0], without Robin terms */
static PetscErrorCode BlockApplyOperator(const Block *block)
{
  const Fields *fields = block->fields;
  double        d[4];

  PetscFunctionBegin;
  GridElementCoefficients(block->grid, block->at, d);
  for (size_t i = 0; i < fields->blockSize; i++) block->out[i] = block->grid->lambda * d[3] * fields->weights[i] * block->in[0][i];
  for (int a = 0; a < 3; a++) {
    PetscCall(BlockDifferentiate(block->grid->basis, a, false, block->in[0], 0, block->scratch));
    for (size_t i = 0; i < fields->blockSize; i++) block->scratch[i] *= d[a] * fields->weights[i];
    PetscCall(BlockDifferentiate(block->grid->basis, a, true, block->scratch, 1, block->out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out += beta times the mass matrices of the block's Robin faces, times in if that is given */
static void AddRobinTerms(const Block *block, const PetscScalar in[])
{
  const Grid *grid = block->grid;

  for (int side = 0; side < SIDES; side++) {
    const PetscInt  boundary = GridFaceBoundary(grid, block->at, side);
    const PetscReal beta     = boundary < 0 ? 0 : GridCondition(grid, boundary).beta;

    if (beta == 0) continue;
    const BlockSide face = BlockGetSide(block, side);

    FOR_EACH_SIDE_NODE (block, i) block->out[SideNode(face, i)] += beta * SideArea(block, face, i) * (in ? in[SideNode(face, i)] : 1);
  }
}

static PetscErrorCode VisitOperator(const Block *block, void *context)
{
  PetscFunctionBegin;
  (void)context;
  PetscCall(BlockApplyOperator(block));
  AddRobinTerms(block, block->in[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* context has K_ii / w_i for each axis */
static PetscErrorCode VisitDiagonal(const Block *block, void *context)
{
  double(*K)[MAX_NODES] = context;
  const PetscInt N      = block->grid->degree + 1;
  double         d[4];
  size_t         node = 0;

  PetscFunctionBegin;
  GridElementCoefficients(block->grid, block->at, d);
  FOR_EACH_POSITION (i, N, N, N) {
    block->out[node] = block->fields->weights[node] * (block->grid->lambda * d[3] + d[0] * K[0][i[0]] + d[1] * K[1][i[1]] + d[2] * K[2][i[2]]);
    node++;
  }
  AddRobinTerms(block, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Nodal(Mat A, Vec x, Vec y)
{
  Fields *fields;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fields));
  PetscCall(GridCheckMaterials(fields->grid));
  PetscCall(VecZeroEntries(y));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitOperator, .in = {x}, .addTo = y}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two ends of a periodic axis of one element are one node, so the entry between them is on the diagonal too */
static void FindAxisDiagonal(const Basis *basis, const Axis *axis, double K[])
{
  const int p = basis->degree;

  for (int i = 0; i <= p; i++) {
    const bool joined = axis->periodic && axis->elements == 1 && i % p == 0;

    for (int q = 0; q <= p; q++) K[i] += basis->w[q] * basis->D[q][i] * (basis->D[q][i] + (joined ? basis->D[q][p - i] : 0)) / basis->w[i];
  }
}

static PetscErrorCode MatGetDiagonal_Nodal(Mat A, Vec diagonal)
{
  Fields *fields;
  double  K[3][MAX_NODES] = {{0}};

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fields));
  PetscCall(GridCheckMaterials(fields->grid));
  for (int a = 0; a < 3; a++) FindAxisDiagonal(fields->grid->basis, &fields->grid->axis[a], K[a]);
  PetscCall(VecZeroEntries(diagonal));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitDiagonal, .context = K, .addTo = diagonal}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetNodeDM_Nodal(Mat A, DM *dm)
{
  Fields *fields;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fields));
  PetscCall(GridGetNodeDM(fields->grid, dm));
  PetscCall(MatSetDM(A, *dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the DMDA if A is a nodal operator, and else leaves *dm as it is */
PetscErrorCode NodalOperatorGetDM(Mat A, DM *dm)
{
  PetscFunctionBegin;
  PetscTryMethod(A, "MatGetNodeDM_C", (Mat, DM *), (A, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Nodal(Mat A)
{
  Fields *fields;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fields));
  PetscCall(FieldsDestroy(&fields));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatGetNodeDM_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCreateOperator(Fields *fields, Mat *A)
{
  const PetscInt size = GridOwnedNodes(fields->grid);

  PetscFunctionBegin;
  PetscCall(MatCreateShell(fields->grid->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, fields, A));
  fields->references++;
  if (fields->grid->nodeDM) PetscCall(MatSetDM(*A, fields->grid->nodeDM));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, OperationCast(MatMult_Nodal)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, OperationCast(MatMult_Nodal)));
  PetscCall(MatShellSetOperation(*A, MATOP_GET_DIAGONAL, OperationCast(MatGetDiagonal_Nodal)));
  PetscCall(MatShellSetOperation(*A, MATOP_DUPLICATE, OperationCast(MatDuplicate_Refuse)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, OperationCast(MatDestroy_Nodal)));
  PetscCall(PetscObjectComposeFunction((PetscObject)*A, "MatGetNodeDM_C", MatGetNodeDM_Nodal));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = M du/dx */
static PetscErrorCode VisitDerivative(const Block *block, void *context)
{
  const int       axis   = *(int *)context;
  const PetscReal factor = GridJacobian(block->grid, block->at) * 2 / GridWidth(block->grid, axis, block->at[axis]);

  PetscFunctionBegin;
  PetscCall(BlockDifferentiate(block->grid->basis, axis, false, block->in[0], 0, block->out));
  for (size_t i = 0; i < block->fields->blockSize; i++) block->out[i] *= factor * block->fields->weights[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsComputeDerivative(Fields *fields, int axis, Vec u, Vec du)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(du));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitDerivative, .context = &axis, .in = {u}, .addTo = du}));
  PetscCall(FieldsDivideByMass(fields, du));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = -sum over a of D_a^T M v_a */
static PetscErrorCode VisitDivergence(const Block *block, void *context)
{
  PetscFunctionBegin;
  (void)context;
  for (int a = 0; a < 3; a++) {
    const PetscReal factor = -GridJacobian(block->grid, block->at) * 2 / GridWidth(block->grid, a, block->at[a]);

    for (size_t i = 0; i < block->fields->blockSize; i++) block->scratch[i] = factor * block->fields->weights[i] * block->in[a][i];
    PetscCall(BlockDifferentiate(block->grid->basis, a, true, block->scratch, 1, block->out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsComputeWeakDivergence(Fields *fields, const Vec v[3], Vec F)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(F));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitDivergence, .in = {v[0], v[1], v[2]}, .addTo = F}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
