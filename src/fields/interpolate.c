/* The value of a field at any point */
#include "fields/fields.h"

/* A point this near to an element, relative to the size of the coordinates, is on it */
static PetscReal Slack(const Axis *axis)
{
  return 16 * PETSC_MACHINE_EPSILON * PetscMax(fabs(axis->edges[0]), fabs(axis->edges[axis->elements]));
}

/* An owned element that holds a coordinate, and the place in it, from -1 to 1 */
typedef struct {
  PetscInt  position;
  PetscReal place;
} Holder;

/* There are two on an edge. The ends of a periodic axis are the same edge. */
static int FindHolders(const Axis *axis, PetscReal x, Holder holders[3])
{
  const PetscReal *edges = axis->edges + axis->first, slack = Slack(axis), period = axis->edges[axis->elements] - axis->edges[0];
  int              count = 0;

  if (!isfinite(x) || x < axis->edges[0] - slack || x > axis->edges[axis->elements] + slack) return 0;
  for (int image = -axis->periodic; image <= axis->periodic; image++) {
    const PetscReal y   = x + image * period;
    PetscInt        low = 0, high = axis->count;

    while (low < high) { /* the first element that does not end below y */
      const PetscInt middle = (low + high) / 2;

      if (edges[middle + 1] + slack < y) low = middle + 1;
      else high = middle;
    }
    for (PetscInt e = low; e < axis->count && edges[e] - slack <= y && count < 3; e++)
      holders[count++] = (Holder){e, PetscClipInterval(2 * (y - edges[e]) / (edges[e + 1] - edges[e]) - 1, -1, 1)};
  }
  return count;
}

static PetscScalar EvaluateElement(const Grid *grid, const Ghosted *u, const PetscInt at[3], const PetscReal place[3])
{
  const PetscInt p = grid->degree;
  double         l[3][MAX_NODES];
  PetscScalar    sum = 0;

  for (int a = 0; a < 3; a++) BasisEvaluate(grid->basis, place[a], l[a]);
  FOR_EACH_POSITION (line, 1, p + 1, p + 1) {
    const NodeRun run   = GhostedRun(u, at[0] * p, at[1] * p + line[1], at[2] * p + line[2], p);
    PetscScalar   along = 0;

    for (PetscInt i = 0; i < p; i++) along += l[0][i] * run.nodes[i];
    sum += l[1][line[1]] * l[2][line[2]] * (along + l[0][p] * *run.last);
  }
  return sum;
}

/* Leaves the value in result[0] and 1 in result[1], if one of this rank's kept elements holds the point */
static void EvaluatePoint(const Grid *grid, const Ghosted *u, const PetscReal x[3], PetscScalar result[2])
{
  Holder holders[3][3];
  int    count[3];

  for (int a = 0; a < 3; a++) count[a] = FindHolders(&grid->axis[a], x[a], holders[a]);
  if (!count[0] || !count[1] || !count[2]) return;
  FOR_EACH_POSITION (i, count[0], count[1], count[2]) {
    const PetscInt  at[3]    = {holders[0][i[0]].position, holders[1][i[1]].position, holders[2][i[2]].position};
    const PetscReal place[3] = {holders[0][i[0]].place, holders[1][i[1]].place, holders[2][i[2]].place};

    if (GridLabel(grid, at)) continue;
    result[0] = EvaluateElement(grid, u, at, place);
    result[1] = 1;
    return;
  }
}

PetscErrorCode FieldsInterpolate(Fields *fields, Vec u, PetscInt n, const PetscReal xyz[], PetscScalar values[])
{
  const Grid *grid = fields->grid;
  PetscMPIInt count;
  ptrdiff_t   lost = 0;
  Ghosted     ghosted;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMPIIntCast(2 * n, &count));
  if (n > fields->pointCount) {
    fields->pointCount = 0;
    PetscCall(PetscFree(fields->pointResults));
    PetscCall(PetscMalloc1(n, &fields->pointResults));
    fields->pointCount = n;
  }
  PetscScalar(*results)[2] = fields->pointResults;

  PetscCall(PetscArrayzero(results, n));
  PetscCall(GhostedGet(fields, 0, u, false, &ghosted));
  for (ptrdiff_t i = 0; i < n; i++) EvaluatePoint(grid, &ghosted, xyz + 3 * i, results[i]);
  PetscCall(GhostedRestore(&ghosted));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, results, count, MPIU_SCALAR, MPIU_SUM, grid->comm));
  while (lost < n && results[lost][1] > 0) lost++;
  for (PetscInt i = 0; i < n && lost == n; i++) values[i] = results[i][0] / results[i][1];
  PetscCheck(lost == n, grid->comm, PETSC_ERR_ARG_OUTOFRANGE, "Point %td, (%g, %g, %g), is outside the domain: it must lie in or on a kept element", lost,
             xyz[3 * lost], xyz[3 * lost + 1], xyz[3 * lost + 2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
