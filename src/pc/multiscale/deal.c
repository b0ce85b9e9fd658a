/*
  Deals the planes out to the ranks. Along each tangent a plane's hats couple only in *runs* of narrow elements, so the plane falls
  apart into blocks, one for each pair of runs. A block goes whole to one of the ranks that it lies on.
*/
#include "pc/multiscale/multiscale.h"

/* Whether the hats couple in an element of the whole axis, which may lie beyond its ends */
static bool Couples(const Grid *grid, int a, double shift, PetscInt element)
{
  return LayerWidth(grid, a, element) > 0 && HatsCouple(shift, LayerWidth(grid, a, element));
}

/* Of the ranks along the axis, the one that owns a vertex of the run through this one. The same lot gives the same for the whole run. */
static PetscInt DrawRank(const Grid *grid, int a, double shift, PetscInt vertex, uint32_t lot)
{
  const Axis    *axis  = &grid->axis[a];
  const PetscInt E     = axis->elements;
  PetscInt       first = vertex, last = vertex, rank = 0;

  while (last - first < E && Couples(grid, a, shift, first - 1)) first--;
  while (last - first < E && Couples(grid, a, shift, last)) last++;
  if (last - first == E) first = 0, last = E - 1;
  vertex = first + (PetscInt)((uint64_t)lot * (uint64_t)(last - first + 1) >> 32);
  if (axis->periodic) vertex = (vertex + E) % E;
  while (rank + 1 < axis->ranks && axis->starts[rank + 1] <= vertex) rank++;
  return rank;
}

typedef struct {
  PetscInt rank; /* along the axis */
  bool     isInRun;
} Home;

/* For each of the rank's vertices along a tangent */
static void FindHomes(const Grid *grid, int a, double shift, uint32_t lot, Home homes[])
{
  const Axis *axis = &grid->axis[a];

  for (PetscInt v = 0; v < axis->cells; v++) {
    const bool behind = Couples(grid, a, shift, axis->first + v - 1);

    homes[v].isInRun = behind || Couples(grid, a, shift, axis->first + v);
    homes[v].rank    = v && behind ? homes[v - 1].rank : DrawRank(grid, a, shift, axis->first + v, lot);
  }
}

/* Leaves in owners the rank that gets each free entry of one plane, or UNCOUPLED */
static void DealPlane(const Skeleton *skeleton, const PlaneSpace *space, int across, PetscInt position, int index, Home *const homes[2], PetscInt owners[])
{
  const Grid    *grid = skeleton->grid;
  const Axis    *axis = grid->axis;
  const int      n = grid->basis->modes.n, a = Tangent(across, 0), b = Tangent(across, 1);
  const uint32_t number = (uint32_t)(axis[across].first + position) + 7U * (uint32_t)index;
  const double   shift  = PlaneSpaceShift(grid, space, across, position, index);

  if (space->shift > 0 && 4 * PlaneShift(grid, across, position, index) > shift) return; /* the plane's own hats decay nearly as fast */
  /* Multiples of two irrational numbers spread the planes evenly over a slab of ranks */
  FindHomes(grid, a, shift, number * 3242174889U, homes[0]);
  FindHomes(grid, b, shift, number * 2447445414U, homes[1]);
  FOR_EACH_POSITION (pair, axis[a].cells, axis[b].cells, 1) {
    PetscInt at[3], rank[3];

    at[across]   = position;
    rank[across] = axis[across].rank;
    for (int which = 0; which < 2; which++) {
      at[Tangent(across, which)]   = pair[which];
      rank[Tangent(across, which)] = homes[which][pair[which]].rank;
    }
    const ptrdiff_t cell = GridCell(grid, at);

    if (skeleton->index[index < n ? 1 << across : KIND_VERTEX][cell] >= skeleton->ownedEnd) continue;
    if (space->shift > 0 && !(space->isTaken[a][at[a]] && space->isTaken[b][at[b]])) continue;
    owners[cell * PlaneEntries(n) + PlaneEntry(n, across, index)] =
      homes[0][pair[0]].isInRun || homes[1][pair[1]].isInRun ? rank[0] + axis[0].ranks * (rank[1] + axis[1].ranks * rank[2]) : UNCOUPLED;
  }
}

/* Turns each owner into a row. A rank's rows are its own entries and those of the others, rank by rank. */
static PetscErrorCode NumberRows(MPI_Comm comm, size_t count, PetscInt rows[], PetscInt *ownedRows)
{
  PetscMPIInt ranks, rank;
  PetscInt   *given, *next, *total;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscCalloc3(ranks, &given, ranks, &next, ranks, &total));
  for (size_t i = 0; i < count; i++)
    if (rows[i] >= 0) given[rows[i]]++;
  PetscCallMPI(MPI_Scan(given, next, ranks, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(given, total, ranks, MPIU_INT, MPI_SUM, comm));
  *ownedRows = total[rank];
  for (PetscInt r = 0, first = 0; r < ranks; first += total[r++]) next[r] += first - given[r];
  for (size_t i = 0; i < count; i++)
    if (rows[i] >= 0) rows[i] = next[rows[i]]++;
  PetscCall(PetscFree3(given, next, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets rows, [cell][entry], in the owned cells */
PetscErrorCode PlanesDeal(const Skeleton *skeleton, const PlaneSpace *space, PetscInt rows[], PetscInt *ownedRows)
{
  const Grid  *grid  = skeleton->grid;
  const int    n     = grid->basis->modes.n;
  const size_t count = PlaneValueCount(grid);

  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++) rows[i] = NOT_TAKEN;
  for (int across = 0; across < 3; across++) {
    const Axis *axis = &grid->axis[across];
    Home       *homes[2];

    PetscCall(PetscMalloc2(grid->axis[Tangent(across, 0)].cells, &homes[0], grid->axis[Tangent(across, 1)].cells, &homes[1]));
    for (PetscInt position = 0; position < axis->cells; position++)
      for (int index = position < axis->count ? 0 : n; index <= n; index++) DealPlane(skeleton, space, across, position, index, homes, rows);
    PetscCall(PetscFree2(homes[0], homes[1]));
  }
  PetscCall(NumberRows(grid->comm, count, rows, ownedRows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
