/* The coarse problem of the two-level method: the Galerkin matrix of the uncondensed operator on trilinear functions */
#include "pc/pc.h"

enum {
  LARGEST_FACTORED = 1000
};

PetscErrorCode CoarseMatrixCreate(const Operator *op, Mat *A)
{
  const PetscInt rows = (PetscInt)op->skeleton->owned[STATUS_FREE][KIND_VERTEX].count;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(op->grid->comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(27, rows), NULL, 26, NULL, A));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2 x 2 matrices of the linear functions on [-1, 1], by whether row and column differ. At degree 1 the mass is lumped. */
static double LinearMass(const Grid *grid, int differ)
{
  return grid->degree == 1 ? !differ : differ ? 1.0 / 3 : 2.0 / 3;
}

static double LinearStiffness(int differ)
{
  return differ ? -0.5 : 0.5;
}

static void ElementMatrix(const Operator *op, const PetscInt at[3], PetscScalar matrix[8][8])
{
  const Grid *grid = op->grid;
  double      d[4], byDifference[8];

  GridElementCoefficients(grid, at, d);
  for (int differ = 0; differ < 8; differ++) {
    byDifference[differ] = op->context.lambda * d[3] * LinearMass(grid, differ & 1) * LinearMass(grid, differ & 2) * LinearMass(grid, differ & 4);
    for (int a = 0; a < 3; a++)
      byDifference[differ] +=
        d[a] * LinearStiffness(differ >> a & 1) * LinearMass(grid, differ >> Tangent(a, 0) & 1) * LinearMass(grid, differ >> Tangent(a, 1) & 1);
  }
  for (int i = 0; i < 8; i++)
    for (int j = 0; j < 8; j++) matrix[i][j] = byDifference[i ^ j];
  for (int side = 0; side < SIDES; side++) {
    const PetscInt boundary = GridFaceBoundary(grid, at, side);
    const int      normal = side / 2, a = Tangent(normal, 0), b = Tangent(normal, 1);

    if (boundary < 0) continue;
    const double weight = GridCondition(grid, boundary).beta * GridWidth(grid, a, at[a]) * GridWidth(grid, b, at[b]) / 4;

    for (int i = 0; i < 8; i++)
      for (int j = 0; j < 8; j++)
        if ((i >> normal & 1) == side % 2 && (j >> normal & 1) == side % 2)
          matrix[i][j] += weight * LinearMass(grid, (i ^ j) >> a & 1) * LinearMass(grid, (i ^ j) >> b & 1);
  }
}

/* Leaves scale times the matrix, with a least diagonal entry of 1: PETSc's test for a zero pivot is absolute */
PetscErrorCode CoarseMatrixFill(const Operator *op, Mat A, PetscReal *scale)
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
    ElementMatrix(op, at, matrix);
    PetscCall(MatSetValues(A, 8, rows, 8, rows, matrix[0], ADD_VALUES));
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

/* Many settings of the multigrid types have no function, so the defaults come from an options database of their own */
static PetscErrorCode SetDefaults(PC pc, const char defaults[])
{
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, defaults));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, NULL));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseKSPCreate(PC parent, Mat A, KSP *ksp)
{
#if defined(PETSC_HAVE_HYPRE)
  /* Forward down and backward up keep the cycle symmetric */
  const char multigrid[] = "-pc_type hypre -prefix_push pc_hypre_boomeramg_ -coarsen_type HMIS -agg_nl 1 -interp_type ext+i -P_max 4 -no_CF "
                           "-relax_type_down l1-Gauss-Seidel -relax_type_up backward-l1-Gauss-Seidel -prefix_pop";
#else
  const char multigrid[] = "-pc_type gamg";
#endif
  const struct _p_PetscObject *object = (PetscObject)parent;
  PetscInt                     size;
  PetscMPIInt                  ranks;
  PC                           pc;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCallMPI(MPI_Comm_size(object->comm, &ranks));
  PetscCall(KSPCreate(object->comm, ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, (PetscObject)parent, 1));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(SetDefaults(pc, size > LARGEST_FACTORED ? multigrid : ranks > 1 ? "-pc_type redundant" : "-pc_type cholesky -pc_factor_mat_ordering_type nd"));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, object->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, object->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, object->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, "coarse_"));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
