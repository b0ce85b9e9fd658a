/*
  The planes: the Galerkin matrix of the uncondensed operator on (one index across) x hat x hat. An entry that couples to no other is
  divided by its diagonal. The others are the rows of a matrix, of which each rank has whole blocks and solves them by itself.
*/
#include "pc/multiscale/multiscale.h"
#include <petsc/private/pcimpl.h>

static size_t EntryCount(const Grid *grid)
{
  return (size_t)GridCellCount(grid) * (size_t)PlaneEntries(grid->basis->modes.n);
}

static PetscErrorCode CreateRowSF(const Grid *grid, PlaneSolver *planes)
{
  PetscInt   *entries, *rows, count = 0;
  PetscLayout layout;

  PetscFunctionBegin;
  for (size_t i = 0; i < EntryCount(grid); i++) count += planes->rows[i] >= 0;
  PetscCall(PetscMalloc1(count, &entries));
  PetscCall(PetscMalloc1(count, &rows));
  count = 0;
  for (size_t i = 0; i < EntryCount(grid); i++) {
    if (planes->rows[i] < 0) continue;
    entries[count] = (PetscInt)i;
    rows[count++]  = planes->rows[i];
  }
  PetscCall(MatGetLayouts(planes->matrix, &layout, NULL));
  PetscCall(PetscSFCreate(grid->comm, &planes->rowSF));
  PetscCall(PetscSFSetGraphLayout(planes->rowSF, layout, count, entries, PETSC_OWN_POINTER, rows));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* cellSF for each entry. With a datatype for a whole cell, PETSc would allocate in every exchange. */
static PetscErrorCode CreateGhostSF(const Skeleton *skeleton, PetscSF *sf)
{
  const PetscInt     entries = PlaneEntries(skeleton->grid->basis->modes.n);
  const PetscInt    *cells;
  const PetscSFNode *owners;
  PetscInt           ghosts, *local;
  PetscSFNode       *remote;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(skeleton->cellSF, NULL, &ghosts, &cells, &owners));
  PetscCall(PetscMalloc1(ghosts * entries, &local));
  PetscCall(PetscMalloc1(ghosts * entries, &remote));
  for (PetscInt g = 0, i = 0; g < ghosts; g++) {
    for (PetscInt entry = 0; entry < entries; entry++, i++) {
      local[i]  = (cells ? cells[g] : g) * entries + entry;
      remote[i] = (PetscSFNode){owners[g].rank, owners[g].index * entries + entry};
    }
  }
  PetscCall(PetscSFCreate(skeleton->grid->comm, sf));
  PetscCall(PetscSFSetGraph(*sf, (PetscInt)EntryCount(skeleton->grid), ghosts * entries, local, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanesCreate(PC pc, const Operator *op, Scales *scales, PlaneSolver *planes)
{
  const Grid *grid = op->grid;

  PetscFunctionBegin;
  PetscCall(HatsCreate(grid, scales, &planes->hats));
  PetscCall(MallocLarge(EntryCount(grid), &scales->planes));
  PetscCall(MallocLarge(EntryCount(grid), &planes->inverse));
  PetscCall(MallocLarge(EntryCount(grid), &planes->rows));
  PetscCall(CreateGhostSF(op->skeleton, &planes->ghostSF));
  PetscCall(PlanesDeal(op->skeleton, planes->rows, &planes->ownedRows));
  const PetscInt rows = planes->ownedRows;

  PetscCall(MatCreateAIJ(grid->comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(9, rows), NULL, 0, NULL, &planes->matrix));
  PetscCall(CreateRowSF(grid, planes));
  PetscCall(PetscSFBcastBegin(planes->ghostSF, MPIU_INT, planes->rows, planes->rows, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(planes->ghostSF, MPIU_INT, planes->rows, planes->rows, MPI_REPLACE));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, rows, &planes->b));
  PetscCall(VecDuplicate(planes->b, &planes->x));
  /* PETSc's test for a zero pivot is absolute */
  PetscCall(InnerKSPCreate(pc, PETSC_COMM_SELF, "planes_", "-pc_type cholesky -pc_factor_mat_ordering_type nd -pc_factor_zeropivot 0", &planes->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanesDestroy(Scales *scales, PlaneSolver *planes)
{
  PetscFunctionBegin;
  PetscCall(HatsDestroy(scales, &planes->hats));
  PetscCall(PetscFree(scales->planes));
  PetscCall(PetscFree(planes->inverse));
  PetscCall(PetscFree(planes->rows));
  PetscCall(PetscSFDestroy(&planes->ghostSF));
  PetscCall(PetscSFDestroy(&planes->rowSF));
  PetscCall(KSPDestroy(&planes->ksp));
  PetscCall(MatDestroy(&planes->matrix));
  PetscCall(VecDestroy(&planes->b));
  PetscCall(VecDestroy(&planes->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One plane's part of one element: shift M x M + d_a K x M + d_b M x K, and the Robin terms of the element's sides along the plane's tangents */
typedef struct {
  const HatMatrices *a, *b;
  double             shift, da, db;
  double             robinA[2], robinB[2];
  ptrdiff_t          entry[4]; /* of its corners */
} Patch;

static inline double PatchValue(const Patch *patch, int i, int j)
{
  const int    differA = (i ^ j) & 1, differB = (i ^ j) >> 1;
  const double Ma = patch->a->mass[differA], Mb = patch->b->mass[differB];

  return (patch->shift * Ma + patch->da * patch->a->stiffness[differA] + (differA ? 0 : patch->robinA[i & 1])) * Mb +
         (patch->db * patch->b->stiffness[differB] + (differB ? 0 : patch->robinB[i >> 1])) * Ma;
}

/* The entries between count corners, step apart, without the diagonal */
static inline PetscErrorCode AddCouplings(const PlaneSolver *planes, const Patch *patch, int first, int step, int count)
{
  PetscInt    rows[4];
  PetscScalar values[16];

  PetscFunctionBegin;
  for (int i = 0; i < count; i++) {
    rows[i]               = planes->rows[patch->entry[first + i * step]];
    values[i * count + i] = 0;
    for (int j = 0; j < i; j++) values[i * count + j] = values[j * count + i] = PatchValue(patch, first + i * step, first + j * step);
  }
  PetscCall(MatSetValues(planes->matrix, count, rows, count, rows, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode AddPatch(const PlaneSolver *planes, const Patch *patch, double diagonal[])
{
  PetscFunctionBegin;
  for (int i = 0; i < 4; i++) diagonal[patch->entry[i]] += PatchValue(patch, i, i);
  if (patch->a->couples && patch->b->couples) PetscCall(AddCouplings(planes, patch, 0, 1, 4));
  else
    for (int side = 0; side < 2; side++) {
      if (patch->a->couples) PetscCall(AddCouplings(planes, patch, 2 * side, 1, 2));
      if (patch->b->couples) PetscCall(AddCouplings(planes, patch, side, 2, 2));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The planes at the element's modes, and at its two ends */
static PetscErrorCode AddElement(const Grid *grid, const PlaneSolver *planes, const PetscInt at[3], double diagonal[])
{
  const Modes       *modes   = &grid->basis->modes;
  const int          n       = modes->n;
  const Coefficients element = CoefficientsFind(grid, at);
  double             robin[SIDES];

  PetscFunctionBegin;
  ElementRobinWeights(grid, at, robin);
  for (int across = 0; across < 3; across++) {
    const int a = Tangent(across, 0), b = Tangent(across, 1);

    for (int i = 0; i < n + 2; i++) {
      const int    index = PetscMin(i, n), end = i - index;
      const double mass      = i < n ? 1 : modes->w0 / VERTEX_PLANE_WEIGHT;
      const double stiffness = i < n ? modes->Lambda[i] : VertexStiffness(grid, across) / VERTEX_PLANE_WEIGHT;
      PetscInt     cell[3]   = {at[0], at[1], at[2]};

      cell[across] += end;
      Patch patch = {.a      = HatsFind(grid, &planes->hats, across, 0, cell) + index,
                     .b      = HatsFind(grid, &planes->hats, across, 1, cell) + index,
                     .shift  = mass * element.d0 + stiffness * element.d[across] + (i < n ? 0 : robin[2 * across + end] / VERTEX_PLANE_WEIGHT),
                     .da     = mass * element.d[a],
                     .db     = mass * element.d[b],
                     .robinA = {mass * robin[2 * a], mass * robin[2 * a + 1]},
                     .robinB = {mass * robin[2 * b], mass * robin[2 * b + 1]}};

      for (int corner = 0; corner < 4; corner++)
        patch.entry[corner] =
          (ptrdiff_t)GridCornerCell(grid, GridCell(grid, cell), (corner & 1) << a | (corner >> 1) << b) * PlaneEntries(n) + PlaneEntry(n, across, index);
      PetscCall(AddPatch(planes, &patch, diagonal));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each owned diagonal entry goes to its row, or is inverted */
static PetscErrorCode UseDiagonal(const Skeleton *skeleton, const PlaneSolver *planes, const double diagonal[])
{
  const int    n      = skeleton->grid->basis->modes.n;
  const double margin = 1 + 8 * PETSC_MACHINE_EPSILON; /* keeps a block positive whose least eigenvalue drowns in rounding */

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(planes->inverse, EntryCount(skeleton->grid)));
  for (int across = 0; across < 3; across++) {
    for (int isVertex = 0; isVertex < 2; isVertex++) {
      FOR_EACH_ENTITY (skeleton, STATUS_FREE, isVertex ? KIND_VERTEX : 1 << across, e) {
        for (ptrdiff_t i = (ptrdiff_t)e->cell * PlaneEntries(n) + PlaneEntry(n, across, isVertex * n), end = i + (isVertex ? 1 : n); i < end; i++) {
          if (planes->rows[i] < 0) planes->inverse[i] = 1 / diagonal[i];
          else PetscCall(MatSetValue(planes->matrix, planes->rows[i], planes->rows[i], margin * diagonal[i], ADD_VALUES));
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanesFactor(const Operator *op, Scales *scales, PlaneSolver *planes)
{
  const Grid *grid     = op->grid;
  double     *diagonal = scales->planes;
  Mat         blocks;

  PetscFunctionBegin;
  PetscCall(MatZeroEntries(planes->matrix));
  PetscCall(PetscArrayzero(diagonal, EntryCount(grid)));
  FOR_EACH_ELEMENT (grid, at)
    if (!GridLabel(grid, at)) PetscCall(AddElement(grid, planes, at, diagonal));
  PetscCall(PetscSFReduceBegin(planes->ghostSF, MPIU_SCALAR, diagonal, diagonal, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(planes->ghostSF, MPIU_SCALAR, diagonal, diagonal, MPIU_SUM));
  PetscCall(UseDiagonal(op->skeleton, planes, diagonal));
  PetscCall(MatAssemblyBegin(planes->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(planes->matrix, MAT_FINAL_ASSEMBLY));
  if (!planes->ownedRows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(planes->matrix, &blocks));
  PetscCall(MatSetOption(blocks, MAT_SPD, PETSC_TRUE));
  PetscCall(KSPSetOperators(planes->ksp, blocks, blocks));
  PetscCall(KSPSetUp(planes->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the loads to the solution, in the owned cells. All else becomes 0. */
PetscErrorCode PlanesSolve(PC pc, const Operator *op, const Scales *scales, const PlaneSolver *planes)
{
  const PetscScalar *x;
  PetscScalar       *b;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(planes->b, &b));
  PetscCall(PetscSFReduceBegin(planes->rowSF, MPIU_SCALAR, scales->planes, b, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(planes->rowSF, MPIU_SCALAR, scales->planes, b, MPI_REPLACE));
  PetscCall(VecRestoreArrayWrite(planes->b, &b));
  op->kernel->multiply(EntryCount(op->grid), planes->inverse, scales->planes, scales->planes);
  if (planes->ownedRows) PetscCall(KSPSolve(planes->ksp, planes->b, planes->x));
  if (planes->ownedRows) PetscCall(KSPCheckSolve(planes->ksp, pc, planes->x));
  PetscCall(VecGetArrayRead(planes->x, &x));
  PetscCall(PetscSFBcastBegin(planes->rowSF, MPIU_SCALAR, x, scales->planes, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(planes->rowSF, MPIU_SCALAR, x, scales->planes, MPI_REPLACE));
  PetscCall(VecRestoreArrayRead(planes->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows the first rank's solver, as block Jacobi does */
PetscErrorCode PlanesView(const PlaneSolver *planes, PetscViewer viewer)
{
  PetscInt    rows;
  PetscMPIInt rank;
  PetscViewer own;

  PetscFunctionBegin;
  PetscCall(MatGetSize(planes->matrix, &rows, NULL));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)planes->matrix), &rank));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the planes have %" PetscInt_FMT " coupled unknowns; the first rank's solver:\n", rows));
  PetscCall(PetscViewerGetSubViewer(viewer, PETSC_COMM_SELF, &own));
  if (!rank) PetscCall(KSPView(planes->ksp, own));
  PetscCall(PetscViewerRestoreSubViewer(viewer, PETSC_COMM_SELF, &own));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
