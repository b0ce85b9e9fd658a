/* How much a solve may have lost to rounding. An element's stiffness times the level of u there, times epsilon, acts as a source. */
#include "solve/solve.h"

/* Below these the solution is not looked at */
#define LEAST_CONTRAST 100.0
#define LEAST_ASPECT   800.0 /* times the degree */

#define MOST_ROBIN_CONTRAST 1e10 /* a still weaker beta makes corrections no worse */
#define SOURCE_WEIGHT       5e-5 /* times the squared degree; fitted so that errors of some 5e-8 go unrefined */
#define SOURCE_MARGIN       10   /* on that fit, where it predicts how good a correction is */

/* Over the kept elements, from u at their vertices */
typedef struct {
  PetscReal most[2];              /* of u and of -u */
  PetscReal source, energy, mass; /* the sums of stiffness times |u|, of stiffness times the squared differences of u, and of d_0 */
} Sums;

static bool IsOnSide(const Grid *grid, const PetscInt at[3], int corner)
{
  for (int a = 0; a < 3; a++) {
    const int end = corner >> a & 1;

    if (grid->axis[a].first + at[a] + end == end * grid->axis[a].elements && !grid->axis[a].periodic) return true;
  }
  return false;
}

/* What a Dirichlet side close by leaves of a source. It still shows in the flow through that side, and so never counts for nothing. */
static PetscReal ShareNotAbsorbed(const Grid *grid, int a, PetscInt position)
{
  const Axis      *axis = &grid->axis[a];
  const PetscReal *edge = axis->edges + axis->first + position, low = axis->edges[0], high = axis->edges[axis->elements];
  PetscReal        distance = high - low;

  if (GridCondition(grid, 2 * a).type == CONDSEM_DIRICHLET) distance = edge[1] - low;
  if (GridCondition(grid, 2 * a + 1).type == CONDSEM_DIRICHLET) distance = PetscMin(distance, high - edge[0]);
  return PetscMax(distance / (high - low), 0.01);
}

/* Fast diagonalization does without the condensed operator, but for the Dirichlet values; and the flows need the digits of u at all sides */
static void AddElement(const Grid *grid, bool isFDM, const PetscInt at[3], const Ghosted *v, Sums *sums)
{
  const PetscInt p = grid->degree;
  PetscReal      u[8], d[4], level = 0;

  for (int c = 0; c < 8; c += 2) {
    const NodeRun run = GhostedRun(v, at[0] * p, (at[1] + (c >> 1 & 1)) * p, (at[2] + (c >> 2)) * p, p);

    u[c]     = *run.nodes;
    u[c + 1] = *run.last;
  }
  GridElementCoefficients(grid, at, d);
  for (int c = 0; c < 8; c++) {
    sums->most[0] = PetscMax(sums->most[0], u[c]);
    sums->most[1] = PetscMax(sums->most[1], -u[c]);
    if (!isFDM || IsOnSide(grid, at, c)) level = PetscMax(level, fabs(u[c]));
    for (int a = 0; a < 3; a++) sums->energy += d[a] * PetscSqr(u[c] - u[c ^ 1 << a]) / 8;
  }
  for (int a = 0; a < 3 && level > 0; a++) sums->source += d[a] * level * ShareNotAbsorbed(grid, a, at[a]);
  sums->mass += grid->lambda * d[3];
}

static PetscErrorCode SumElements(Fields *fields, bool isFDM, Vec u, Sums *sums)
{
  const Grid *grid = fields->grid;
  Ghosted     ghosted;

  PetscFunctionBegin;
  PetscCall(GhostedGet(fields, 0, u, false, &ghosted));
  FOR_EACH_ELEMENT (grid, at)
    if (!GridLabel(grid, at)) AddElement(grid, isFDM, at, &ghosted, sums);
  PetscCall(GhostedRestore(&ghosted));
  PetscReal added[3] = {sums->source, sums->energy, sums->mass};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums->most, 2, MPIU_REAL, MPIU_MAX, grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, added, 3, MPIU_REAL, MPIU_SUM, grid->comm));
  PetscCallMPI(MPI_Bcast(added, 3, MPIU_REAL, 0, grid->comm)); /* MPI does not promise all ranks the same rounding */
  *sums = (Sums){{sums->most[0], sums->most[1]}, added[0], added[1], added[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound on the elements' aspect ratios, and on the grading, with widths h / sqrt(kappa) for the mean kappa of each axis */
static PetscReal Aspect(const Grid *grid, const Census *census)
{
  PetscReal narrowest = INFINITY, widest = 0;

  for (int a = 0; a < 3; a++) {
    PetscReal widths[2];

    GridWidthRange(grid, a, widths);
    narrowest = PetscMin(narrowest, widths[0] / sqrt(census->mean[a]));
    widest    = PetscMax(widest, widths[1] / sqrt(census->mean[a]));
  }
  return widest / narrowest;
}

/* Of kappa along one axis */
PetscErrorCode FindContrast(Solver *solver, PetscReal *contrast)
{
  const Census *census;

  PetscFunctionBegin;
  PetscCall(GridGetCensus(solver->grid, &census));
  *contrast = 1;
  for (int a = 0; a < 3; a++) *contrast = PetscMax(*contrast, census->all.most[a] / census->all.least[a]);
  if (!FieldsHaveFactors(solver->fields)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FieldsCheckMaterials(solver->fields));
  *contrast *= solver->fields->factors.contrast;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body behind a weak Robin boundary is a good conductor too: kappa / (beta L) is its contrast */
static PetscReal RobinContrast(const Solver *solver)
{
  const Grid     *grid        = solver->grid;
  const PetscReal factor      = FieldsHaveFactors(solver->fields) ? solver->fields->factors.mostKappa : 1;
  PetscReal       conductance = 0, contrast = 0;

  for (int a = 0; a < 3; a++) {
    const Axis *axis = &grid->axis[a];

    conductance = PetscMax(conductance, factor * grid->census.all.most[a] / (axis->edges[axis->elements] - axis->edges[0]));
  }
  for (PetscInt i = 0; i < grid->conditionCount; i++)
    if (grid->conditions[i].beta > 0) contrast = PetscMax(contrast, conductance / grid->conditions[i].beta);
  return contrast;
}

/*
  After an iteration a contrast counts whatever u is, since the KSP may have stopped with a good conductor far from its level. The
  sources count by what u is in the stiff elements: at a wall where it is 0 they do no harm.
*/
PetscErrorCode EstimateRounding(Solver *solver, bool isFDM, Vec u, Rounding *rounding)
{
  const Grid *grid = solver->grid;
  Fields     *fields;
  Sums        sums     = {{-PETSC_MAX_REAL, -PETSC_MAX_REAL}, 0, 0, 0};
  PetscReal   contrast = 1;

  PetscFunctionBegin;
  *rounding = (Rounding){0};
  PetscCall(FindContrast(solver, &contrast));
  const PetscReal aspect = Aspect(grid, &grid->census), largest = PetscMax(contrast, PetscMin(RobinContrast(solver), MOST_ROBIN_CONTRAST));
  const bool      hasConductor = largest > LEAST_CONTRAST;

  if (!hasConductor && aspect * (PetscReal)grid->degree <= LEAST_ASPECT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverGetFields(solver, &fields));
  PetscCall(SumElements(fields, isFDM, u, &sums));
  const PetscReal level = PetscMax(sums.most[0], sums.most[1]), range = PetscMax(sums.most[0] + sums.most[1], PETSC_MACHINE_EPSILON * level);
  const PetscReal levelOverRange = level > range ? level / range : 1;
  /* The sources move u by their sum over what holds it. If nothing shows at the vertices, the worst that this grid could do counts. */
  const PetscReal weight = SOURCE_WEIGHT * (PetscReal)PetscSqr(grid->degree), worst = weight * contrast * PetscSqr(aspect);
  const PetscReal held = sums.energy + sums.mass * PetscSqr(range);

  rounding->range = range;
  if (sums.source > 0) rounding->ofSources = held > 0 ? weight * sums.source * range / held : worst * levelOverRange;
  if (hasConductor && !isFDM) rounding->ofStopping = contrast * levelOverRange;
  rounding->contrast = PetscMax(largest, SOURCE_MARGIN * PetscMin(rounding->ofSources / levelOverRange, worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}
