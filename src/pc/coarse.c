/* The coarse problem, or volume: the Galerkin matrix of the uncondensed operator on trilinear functions, and its solver */
#include "pc/pc.h"
#include "sys/events.h"

enum {
  LARGEST_FACTORED = 1000
};

#if defined(PETSC_HAVE_HYPRE)
  /* Forward down and backward up keep the cycle symmetric */
  #define MULTIGRID(hypre)                                                                                                                                     \
    "-pc_type hypre -prefix_push pc_hypre_boomeramg_ -coarsen_type HMIS -interp_type ext+i -P_max 4 -no_CF "                                                   \
    "-relax_type_down l1-Gauss-Seidel -relax_type_up backward-l1-Gauss-Seidel " hypre " -prefix_pop"
#else
  #define MULTIGRID(hypre) "-pc_type gamg"
#endif

PetscErrorCode CoarseCreate(PC parent, const Operator *op, CoarseUse use, CoarseProblem *coarse)
{
  const char *const multigrid[] = {[COARSE_FOR_EVEN_ELEMENTS] = MULTIGRID("-agg_nl 1"), [COARSE_FOR_THIN_ELEMENTS] = MULTIGRID("")};
  MPI_Comm          comm        = op->grid->comm;
  const PetscInt    rows        = (PetscInt)op->skeleton->owned[STATUS_FREE][KIND_VERTEX].count;
  PetscInt          size;
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  *coarse               = (CoarseProblem){.scale = 1, .lumped = op->grid->degree == 1 || use == COARSE_FOR_THIN_ELEMENTS};
  const PetscInt points = coarse->lumped ? 7 : 27;

  PetscCall(MatCreateAIJ(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(points, rows), NULL, points - 1, NULL, &coarse->A));
  PetscCall(MatSetOption(coarse->A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(coarse->A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(MatCreateVecs(coarse->A, &coarse->x, &coarse->b));
  PetscCall(MatGetSize(coarse->A, &size, NULL));
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(InnerKSPCreate(parent, comm, "coarse_",
                           size > LARGEST_FACTORED ? multigrid[use]
                           : ranks > 1             ? "-pc_type redundant"
                                                   : "-pc_type cholesky -pc_factor_mat_ordering_type nd",
                           &coarse->ksp));
  PetscCall(KSPSetOperators(coarse->ksp, coarse->A, coarse->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseDestroy(CoarseProblem *coarse)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&coarse->ksp));
  PetscCall(MatDestroy(&coarse->A));
  PetscCall(VecDestroy(&coarse->b));
  PetscCall(VecDestroy(&coarse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* beta times the Jacobian of each side of a kept element */
void ElementRobinWeights(const Grid *grid, const PetscInt at[3], double weights[SIDES])
{
  for (int side = 0; side < SIDES; side++) {
    const PetscInt boundary = GridIsDeepInside(grid, at) ? -1 : GridFaceBoundary(grid, at, side);
    const int      a = Tangent(side / 2, 0), b = Tangent(side / 2, 1);

    weights[side] = boundary < 0 ? 0 : GridCondition(grid, boundary).beta * GridWidth(grid, a, at[a]) * GridWidth(grid, b, at[b]) / 4;
  }
}

/* The 2 x 2 matrices of the linear functions on [-1, 1], by whether row and column differ */
static double LinearMass(bool lumped, int differ)
{
  return lumped ? !differ : differ ? 1.0 / 3 : 2.0 / 3;
}

static double LinearStiffness(int differ)
{
  return differ ? -0.5 : 0.5;
}

static void ElementMatrix(const Operator *op, bool lumped, const PetscInt at[3], PetscScalar matrix[8][8])
{
  const Grid *grid = op->grid;
  double      d[4], byDifference[8], robin[SIDES];

  GridElementCoefficients(grid, at, d);
  for (int differ = 0; differ < 8; differ++) {
    byDifference[differ] = op->context.lambda * d[3] * LinearMass(lumped, differ & 1) * LinearMass(lumped, differ & 2) * LinearMass(lumped, differ & 4);
    for (int a = 0; a < 3; a++)
      byDifference[differ] +=
        d[a] * LinearStiffness(differ >> a & 1) * LinearMass(lumped, differ >> Tangent(a, 0) & 1) * LinearMass(lumped, differ >> Tangent(a, 1) & 1);
  }
  for (int i = 0; i < 8; i++)
    for (int j = 0; j < 8; j++) matrix[i][j] = byDifference[i ^ j];
  ElementRobinWeights(grid, at, robin);
  for (int side = 0; side < SIDES; side++) {
    const int normal = side / 2, a = Tangent(normal, 0), b = Tangent(normal, 1);

    if (robin[side] == 0) continue;
    for (int i = 0; i < 8; i++)
      for (int j = 0; j < 8; j++)
        if ((i >> normal & 1) == side % 2 && (j >> normal & 1) == side % 2)
          matrix[i][j] += robin[side] * LinearMass(lumped, (i ^ j) >> a & 1) * LinearMass(lumped, (i ^ j) >> b & 1);
  }
}

/* With lumped masses, a corner couples only along the element's three edges */
static PetscErrorCode AddSevenPoints(Mat A, const PetscInt rows[8], PetscScalar matrix[8][8])
{
  PetscFunctionBegin;
  for (int i = 0; i < 8; i++)
    PetscCall(MatSetValues(A, 1, &rows[i], 4, (PetscInt[]){rows[i], rows[i ^ 1], rows[i ^ 2], rows[i ^ 4]},
                           (PetscScalar[]){matrix[i][i], matrix[i][i ^ 1], matrix[i][i ^ 2], matrix[i][i ^ 4]}, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves scale times the matrix, with a least diagonal entry of 1: PETSc's test for a zero pivot is absolute */
static PetscErrorCode FillMatrix(const Operator *op, bool lumped, Mat A, PetscReal *scale)
{
  const Skeleton *skeleton = op->skeleton;
  const Grid     *grid     = op->grid;
  PetscInt       *rowOfCell, first, count = 0;
  int32_t        *localRowOfCell;
  Vec             diagonal;

  PetscFunctionBegin;
  PetscCall(MatZeroEntries(A));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(PetscMalloc2(GridCellCount(grid), &rowOfCell, GridCellCount(grid), &localRowOfCell));
  for (PetscInt cell = 0; cell < GridCellCount(grid); cell++) rowOfCell[cell] = -1;
  FOR_EACH_ENTITY (skeleton, STATUS_FREE, KIND_VERTEX, e) {
    localRowOfCell[e->cell] = (int32_t)count;
    rowOfCell[e->cell]      = first + count++;
  }
  PetscCall(PetscSFBcastBegin(skeleton->cellSF, MPIU_INT, rowOfCell, rowOfCell, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(skeleton->cellSF, MPIU_INT, rowOfCell, rowOfCell, MPI_REPLACE));
  FOR_EACH_ELEMENT (grid, at) {
    PetscInt    rows[8];
    PetscScalar matrix[8][8];

    if (GridLabel(grid, at)) continue;
    for (int corner = 0; corner < 8; corner++) rows[corner] = rowOfCell[GridCornerCell(grid, GridCell(grid, at), corner)];
    ElementMatrix(op, lumped, at, matrix);
    PetscCall(lumped ? AddSevenPoints(A, rows, matrix) : MatSetValues(A, 8, rows, 8, rows, matrix[0], ADD_VALUES));
  }
  PetscCall(FloatingPin(op, NEARLY_SINGULAR, localRowOfCell, first, A));
  PetscCall(PetscFree2(rowOfCell, localRowOfCell));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecMin(diagonal, NULL, scale));
  PetscCall(VecDestroy(&diagonal));
  *scale = 1 / *scale;
  PetscCall(MatScale(A, *scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSetUp(const Operator *op, CoarseProblem *coarse)
{
  PetscFunctionBegin;
  if (!coarse->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FillMatrix(op, coarse->lumped, coarse->A, &coarse->scale));
  PetscCall(KSPSetUp(coarse->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the owned, free vertices */
PetscErrorCode CoarseSetLoad(const Skeleton *skeleton, PetscReal weight, CellArray load, CoarseProblem *coarse)
{
  PetscScalar *b;
  PetscInt     row = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(coarse->b, &b));
  FOR_EACH_ENTITY (skeleton, STATUS_FREE, KIND_VERTEX, e) b[row++] = weight * coarse->scale * load.values[e->cell * load.step];
  PetscCall(VecRestoreArrayWrite(coarse->b, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSolve(PC parent, CoarseProblem *coarse)
{
  PetscFunctionBegin;
  if (!coarse->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(events.coarseSolve, parent, 0, 0, 0));
  PetscCall(KSPSolve(coarse->ksp, coarse->b, coarse->x));
  PetscCall(PetscLogEventEnd(events.coarseSolve, parent, 0, 0, 0));
  PetscCall(KSPCheckSolve(coarse->ksp, parent, coarse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the owned, free vertices */
PetscErrorCode CoarseGetSolution(const Skeleton *skeleton, const CoarseProblem *coarse, CellArray solution)
{
  const PetscScalar *x;
  PetscInt           row = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(coarse->x, &x));
  FOR_EACH_ENTITY (skeleton, STATUS_FREE, KIND_VERTEX, e) solution.values[e->cell * solution.step] = x[row++];
  PetscCall(VecRestoreArrayRead(coarse->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
