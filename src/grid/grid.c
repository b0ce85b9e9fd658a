/* The grid's life cycle, and its partition into one block of elements for each rank */
#include "grid/grid.h"

PetscErrorCode GridCreate(MPI_Comm comm, Grid **result)
{
  const PetscReal edges[] = {0, 0.25, 0.5, 0.75, 1};
  Grid           *grid;

  PetscFunctionBegin;
  PetscCall(PetscNew(&grid));
  PetscCall(PetscCommDuplicate(comm, &grid->comm, NULL));
  grid->references       = 1;
  grid->degree           = 8;
  grid->materialsChecked = true;
  grid->state            = (GridState){1, 1, 1, 1, 1, 1}; /* so that a zeroed copy is out of date */
  for (int a = 0; a < 3; a++) PetscCall(GridSetAxis(grid, a, 4, edges));
  *result = grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A grid to try setters on: it has the degree, axes, boundaries and lambda of the original, and refuses what that would refuse */
PetscErrorCode GridCopySettings(const Grid *grid, Grid **result)
{
  PetscFunctionBegin;
  PetscCall(GridCreate(grid->comm, result));
  Grid *copy = *result;

  copy->degree  = grid->degree;
  copy->lambda  = grid->lambda;
  copy->isFixed = grid->isFixed;
  for (int a = 0; a < 3; a++) PetscCall(GridSetAxis(copy, a, grid->axis[a].elements, grid->axis[a].edges));
  for (PetscInt i = 0; i < grid->conditionCount; i++) PetscCall(GridSetCondition(copy, grid->conditions[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridDestroy(Grid **reference)
{
  Grid *grid = *reference;

  PetscFunctionBegin;
  *reference = NULL;
  if (!grid || --grid->references) PetscFunctionReturn(PETSC_SUCCESS);
  ElementField *const fields[] = {&grid->kappa, &grid->sigma, &grid->label, &grid->anisotropy[0], &grid->anisotropy[1], &grid->anisotropy[2]};

  for (int a = 0; a < 3; a++) {
    PetscCall(PetscFree(grid->axis[a].edges));
    PetscCall(PetscFree2(grid->axis[a].starts, grid->axis[a].widths));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(fields); i++) {
    PetscCall(VecDestroy(&fields[i]->global));
    PetscCall(PetscFree(fields[i]->seen));
  }
  PetscCall(CensusDestroy(&grid->census));
  PetscCall(DMDestroy(&grid->nodeDM));
  PetscCall(DMDestroy(&grid->elementDM));
  PetscCall(PetscFree(grid->conditions));
  PetscCall(PetscFree(grid->basis));
  PetscCall(PetscCommDestroy(&grid->comm));
  PetscCall(PetscFree(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridSetAxis(Grid *grid, PetscInt axis, PetscInt elements, const PetscReal edges[])
{
  PetscReal *copy;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(elements + 1, &copy)); /* edges may be the array that is replaced */
  PetscCall(PetscArraycpy(copy, edges, elements + 1));
  PetscCall(PetscFree(grid->axis[axis].edges));
  grid->axis[axis].edges    = copy;
  grid->axis[axis].elements = elements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal GridNodeCoordinate(const Grid *grid, int axis, PetscInt globalNode)
{
  const PetscReal *edge = grid->axis[axis].edges + globalNode / grid->degree;
  const PetscInt   i    = globalNode % grid->degree;

  return i ? edge[0] + 0.5 * (1 + grid->basis->x[i]) * (edge[1] - edge[0]) : edge[0];
}

/* More than the rounding of an edge that was computed from the ends of the axis, and too little to change a smooth function */
static PetscReal Nudge(const Grid *grid, const Axis *axis, PetscReal edge, PetscReal width)
{
  const PetscReal rounding = 16 * PETSC_MACHINE_EPSILON, ofAxis = rounding * PetscMax(fabs(axis->edges[0]), fabs(axis->edges[axis->elements]));

  return PetscMin(PetscMax(PetscMin(ofAxis, 1e-9 * width), rounding * fabs(edge)), (1 + grid->basis->x[1]) * width / 8);
}

/* Of all elements of an axis, each apart. Either array may be NULL. */
void GridGetQuadrature(const Grid *grid, int a, PetscReal points[], PetscReal weights[])
{
  const Axis    *axis = &grid->axis[a];
  const PetscInt p    = grid->degree;

  FOR_EACH_POSITION (at, p + 1, axis->elements, 1) {
    const PetscInt  i = at[0], node = at[1] * p + i;
    const PetscReal width = axis->edges[at[1] + 1] - axis->edges[at[1]], x = GridNodeCoordinate(grid, a, node);

    if (points) *points++ = i % p ? x : x + (i ? -1 : 1) * Nudge(grid, axis, x, width);
    if (weights) *weights++ = grid->basis->w[i] * width / 2;
  }
}

/* Of the Laplacian on the box with Neumann sides, after the constant's */
PetscReal GridLowestEigenvalue(const Grid *grid)
{
  PetscReal longest = 0;

  for (int a = 0; a < 3; a++) longest = PetscMax(longest, grid->axis[a].edges[grid->axis[a].elements] - grid->axis[a].edges[0]);
  return PetscSqr(PETSC_PI / longest);
}

/* The narrowest and the widest element of an axis */
void GridWidthRange(const Grid *grid, int a, PetscReal range[2])
{
  const Axis *axis = &grid->axis[a];

  range[0] = INFINITY;
  range[1] = 0;
  for (PetscInt e = 0; e < axis->elements; e++) {
    range[0] = PetscMin(range[0], axis->edges[e + 1] - axis->edges[e]);
    range[1] = PetscMax(range[1], axis->edges[e + 1] - axis->edges[e]);
  }
}

/* The work of the largest block: its elements, and its faces toward other ranks. A tie goes to cuts across z, which keep rows whole. */
static double PartitionCost(const Grid *grid, const PetscInt ranks[3])
{
  double block[3], cost = 1;

  for (int a = 0; a < 3; a++) block[a] = ceil((double)grid->axis[a].elements / (double)ranks[a]);
  for (int a = 0; a < 3; a++) cost += (double)PetscMin(ranks[a] - 1, 2) * (0.5 - 0.001 * a) / block[a];
  return cost * block[0] * block[1] * block[2];
}

static PetscErrorCode ChoosePartition(const Grid *grid, PetscInt best[3])
{
  const Axis *axis  = grid->axis;
  double      least = PETSC_MAX_REAL;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(grid->comm, &size));
  for (PetscInt x = 1; x <= PetscMin(size, axis[0].elements); x++) {
    for (PetscInt y = 1; size % x == 0 && y <= PetscMin(size / x, axis[1].elements); y++) {
      const PetscInt ranks[3] = {x, y, size / x / y};

      if (size / x % y || ranks[2] > axis[2].elements || PartitionCost(grid, ranks) >= least) continue;
      least = PartitionCost(grid, ranks);
      PetscCall(PetscArraycpy(best, ranks, 3));
    }
  }
  PetscCheck(least < PETSC_MAX_REAL, grid->comm, PETSC_ERR_ARG_SIZ,
             "%" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
             " elements cannot be split over %d ranks: the number of ranks must be a product of three factors, each at most the elements on its axis",
             axis[0].elements, axis[1].elements, axis[2].elements, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSize(const Grid *grid, const PetscInt ranks[3])
{
  /* Two nodal Vecs, and the interiors that a direct solve keeps or the Vecs of CG; the entity and element lists, which weigh at low degree */
  const double bytesPerNode = 30, bytesPerCell = grid->degree > 1 ? 400 : 60;
  double       nodes = 1, blockNodes = 1, blockCells = 1;

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) {
    const double block = ceil((double)grid->axis[a].elements / (double)ranks[a]);

    nodes *= (double)grid->axis[a].elements * (double)grid->degree + 1;
    blockNodes *= block * (double)grid->degree + 1;
    blockCells *= block + 1;
  }
  PetscCheck(nodes <= (double)PETSC_MAX_INT, grid->comm, PETSC_ERR_SUP,
             "The grid has %.4g nodes, but PETSc's %d-bit indices can number %.4g at most. Use a smaller grid, or a 64-bit PETSc (--with-64-bit-indices)",
             nodes, (int)(8 * sizeof(PetscInt)), (double)PETSC_MAX_INT);
  PetscCall(CheckMemory(grid->comm, "This grid", bytesPerNode * blockNodes + bytesPerCell * blockCells));
  PetscCheck(PetscMax(blockNodes, blockCells * (3.0 * (double)(grid->degree * (grid->degree - 1)) + 1)) < ABSENT, grid->comm, PETSC_ERR_SUP,
             "A rank would hold %.4g nodes, but can number 2^31 at most. Use more ranks", blockNodes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartitionAxis(Axis *axis, PetscInt degree, PetscInt ranks, PetscInt rank)
{
  const PetscInt E = axis->elements;

  PetscFunctionBegin;
  axis->ranks = ranks;
  axis->rank  = rank;
  PetscCall(PetscMalloc2(ranks + 1, &axis->starts, E / ranks + 3, &axis->widths));
  for (PetscInt r = 0; r <= ranks; r++) axis->starts[r] = (PetscInt)((PetscInt64)E * r / ranks);
  const bool closes = !axis->periodic && rank == ranks - 1;

  axis->first      = axis->starts[rank];
  axis->count      = axis->starts[rank + 1] - axis->first;
  axis->cells      = axis->count + closes;
  axis->nodes      = E * degree + !axis->periodic;
  axis->ownedNodes = axis->count * degree + closes;
  axis->below      = axis->periodic || rank > 0;
  axis->seen       = axis->below + axis->count + !closes;
  for (PetscInt i = -1; i <= axis->count; i++) {
    const PetscInt e = axis->periodic ? (axis->first + i + E) % E : axis->first + i;

    axis->widths[i + 1] = e >= 0 && e < E ? axis->edges[e + 1] - axis->edges[e] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes the degree, the axes and their periodicity. The ranks are ordered as a DMDA orders them, x fastest. */
PetscErrorCode GridFix(Grid *grid)
{
  PetscInt    ranks[3] = {1, 1, 1};
  PetscMPIInt rank;

  PetscFunctionBegin;
  if (grid->isFixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChoosePartition(grid, ranks));
  PetscCall(CheckSize(grid, ranks));
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  for (PetscInt a = 0, rest = rank; a < 3; rest /= ranks[a++]) PetscCall(PartitionAxis(&grid->axis[a], grid->degree, ranks[a], rest % ranks[a]));
  PetscCall(BasisCreate(grid->degree, &grid->basis));
  grid->isFixed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}
