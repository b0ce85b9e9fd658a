/*
  Floating regions. Let c be the constant on the skeleton and g the condensed load of f = sigma; then H c = lambda g exactly.
  So b = b' + mean g with c . b' = 0 has the solution x' + c mean / lambda, where H x' = b' and g . x' = 0, and the KSP sees
  b' alone. In a region without mass, g belongs to f = 1, the mean is dropped, and the integral of u fixes the constant.
  A small beta is as weak a hold as a small lambda, so a region with Robin boundaries is treated alike, with g = H c itself.
*/
#include "operator/operator.h"

PetscErrorCode FloatingDestroy(Floating *floating)
{
  PetscFunctionBegin;
  PetscCall(RegionsDestroy(&floating->regions));
  PetscCall(PetscFree2(floating->region, floating->sums));
  PetscCall(VecDestroy(&floating->g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FloatingFindRegions(Operator *op)
{
  Floating *floating = &op->floating;

  PetscFunctionBegin;
  PetscCall(RegionsCreate(op->skeleton, &floating->regions));
  PetscCall(PetscCalloc2(floating->regions.count, &floating->region, floating->regions.count, &floating->sums));
  if (floating->regions.count) PetscCall(SkeletonCreateVec(op->skeleton, &floating->g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearSums(Floating *floating)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(floating->sums, floating->regions.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReduceSums(Operator *op)
{
  PetscMPIInt count;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(SUMS * op->floating.regions.count, &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, op->floating.sums, count, MPIU_REAL, MPIU_SUM, op->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FloatingWeighRegions(Operator *op)
{
  Floating *floating = &op->floating;
  double    d[4];

  PetscFunctionBegin;
  if (!floating->regions.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ClearSums(floating));
  FOR_EACH_ELEMENT (op->grid, at) {
    const PetscInt r = RegionOfCell(&floating->regions, GridCell(op->grid, at));

    if (r < 0 || GridLabel(op->grid, at)) continue;
    GridElementCoefficients(op->grid, at, d);
    floating->sums[r][0] += 8 * d[3];
    floating->sums[r][1] += d[0] + d[1] + d[2];
    floating->sums[r][2] += 1;
    for (int side = 0; side < SIDES && !GridIsDeepInside(op->grid, at); side++)
      floating->sums[r][3] += GridFaceBeta(op->grid, at, side) * 8 * GridJacobian(op->grid, at) / GridWidth(op->grid, side / 2, at[side / 2]);
  }
  PetscCall(ReduceSums(op));
  for (PetscInt r = 0; r < floating->regions.count; r++) {
    floating->region[r].mass      = floating->sums[r][0];
    floating->region[r].stiffness = floating->sums[r][1];
    floating->region[r].elements  = floating->sums[r][2];
    floating->region[r].robin     = floating->sums[r][3];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is done to one entity of a floating region. The arrays start at the entity, and sums are the region's. */
typedef struct {
  const double      *c;
  int                rows, columns; /* the even modes: only there is the constant not zero */
  int                n, size;
  const PetscScalar *g;
  PetscScalar       *v;
  PetscReal         *sums;
} Visit;

static PetscErrorCode VisitEntities(Operator *op, void (*action)(const Visit *), Vec vec)
{
  const Floating    *floating = &op->floating;
  const int          n        = op->context.modes->n;
  const PetscScalar *g;
  PetscScalar       *v;

  PetscFunctionBegin;
  PetscCall(VecGetArray(vec, &v));
  if (vec == floating->g) g = v;
  else PetscCall(VecGetArrayRead(floating->g, &g));
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      const PetscInt r = RegionOfCell(&floating->regions, e->cell);

      if (r >= 0)
        action(&(Visit){op->context.modes->c, KindDimension(kind) == 2 ? (n + 1) / 2 : 0, kind ? (n + 1) / 2 : 0, n, KindSize(kind, n), g + e->index,
                        v + e->index, floating->sums[r]});
    }
  }
  if (vec != floating->g) PetscCall(VecRestoreArrayRead(floating->g, &g));
  PetscCall(VecRestoreArray(vec, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c_a c_b on a face, c_a on an edge, 1 on a vertex */
static double Constant(const Visit *at, int a, int b)
{
  return (at->columns ? at->c[a] : 1) * (at->rows ? at->c[b] : 1);
}

static void DotConstant(const Visit *at)
{
  double sum = 0;

  for (int b = 0; b < PetscMax(at->rows, 1); b++)
    for (int a = 0; a < PetscMax(at->columns, 1); a++) sum += Constant(at, a, b) * at->v[b * at->n + a];
  at->sums[0] += sum;
}

static void SubtractConstant(const Visit *at)
{
  for (int b = 0; b < PetscMax(at->rows, 1); b++)
    for (int a = 0; a < PetscMax(at->columns, 1); a++) at->v[b * at->n + a] -= at->sums[0] * Constant(at, a, b);
}

/* g, like c, is even */
static void DotG(const Visit *at)
{
  double sum = 0;

  for (int b = 0; b < PetscMax(at->rows, 1); b++)
    for (int a = 0; a < PetscMax(at->columns, 1); a++) sum += at->g[b * at->n + a] * at->v[b * at->n + a];
  at->sums[0] += sum;
}

static void SubtractG(const Visit *at)
{
  for (int b = 0; b < PetscMax(at->rows, 1); b++)
    for (int a = 0; a < PetscMax(at->columns, 1); a++) at->v[b * at->n + a] -= at->sums[0] * at->g[b * at->n + a];
}

/* Counts in sums[1] the entities on which v is more than the rounding of sums[0] g */
static void CountSignal(const Visit *at)
{
  const double noise = 100 * PETSC_MACHINE_EPSILON * fabs(at->sums[0] * at->g[0]);
  int          i     = 0;

  while (i < at->size && fabs(at->v[i]) <= noise) i++;
  at->sums[1] += i < at->size;
}

static void ClearNoise(const Visit *at)
{
  for (int i = 0; i < at->size && at->sums[1] == 0; i++) at->v[i] = 0;
}

/* Leaves c . v in sums[0], and the sum of J times the elements' moments in sums[1] */
static PetscErrorCode WeighLoad(Operator *op, Vec v)
{
  const ElementList *list     = &op->elements;
  Floating          *floating = &op->floating;

  PetscFunctionBegin;
  PetscCall(ClearSums(floating));
  PetscCall(VisitEntities(op, DotConstant, v));
  for (size_t e = 0; e < list->start[GROUPS] && op->moments; e++) {
    const PetscInt r = list->at[e].cell < 0 ? -1 : RegionOfCell(&floating->regions, list->at[e].cell);

    if (r >= 0) floating->sums[r][1] += list->jacobians[e] * op->moments[e];
  }
  PetscCall(ReduceSums(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H c over g, in a region with mass */
static PetscReal Eigenvalue(const Operator *op, PetscInt region)
{
  return op->floating.region[region].robin > 0 ? 1 : op->context.lambda;
}

/* The load that g belongs to, on an entity or an interior, less the factors c_a */
static PetscReal Density(const Operator *op, PetscInt cell, int kind)
{
  const PetscInt r = cell < 0 ? -1 : RegionOfCell(&op->floating.regions, cell);
  PetscInt       at[3];

  if (r < 0) return 0;
  GridCellPosition(op->grid, cell, at);
  const PetscReal volume = GridEntityVolume(op->grid, at, kind, FloatingHasMass(op, r) ? &op->grid->sigma : NULL);

  return op->floating.region[r].robin > 0 ? op->context.lambda * volume + GridEntityRobin(op->grid, at, kind) : volume;
}

static PetscErrorCode CondenseDensity(Operator *op, PetscScalar g[])
{
  const Modes       *modes = op->context.modes;
  const ElementList *list;

  PetscFunctionBegin;
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    FOR_EACH_ENTITY (op->skeleton, STATUS_FREE, kind, e) {
      const PetscReal volume = Density(op, e->cell, kind);

      for (int b = 0, q = e->index; b < (KindDimension(kind) == 2 ? modes->n : 1); b++)
        for (int a = 0; a < (kind ? modes->n : 1); a++) g[q++] = volume * (kind ? modes->c[a] : 1) * (KindDimension(kind) == 2 ? modes->c[b] : 1);
    }
  }
  if (!modes->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorGetElements(op, &list));
  for (size_t e = 0; e < list->start[GROUPS]; e++) op->constants[e] = Density(op, list->at[e].cell, KIND_INTERIOR);
  PetscCall(OperatorCondenseInteriors(op, &(InteriorLoad){.constant = op->constants}, g));
  PetscCall(OperatorAddFromGhosts(op, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings g up to date */
PetscErrorCode FloatingUpdate(Operator *op)
{
  Floating    *floating = &op->floating;
  PetscScalar *g;

  PetscFunctionBegin;
  if (!floating->regions.count || floating->gState == op->state.any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(floating->g, &g));
  PetscCall(CondenseDensity(op, g));
  PetscCall(VecRestoreArrayWrite(floating->g, &g));
  PetscCall(WeighLoad(op, floating->g));
  for (PetscInt r = 0; r < floating->regions.count; r++) {
    floating->region[r].cg      = floating->sums[r][0];
    floating->region[r].gMoment = floating->sums[r][1];
  }
  floating->gState = op->state.any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns b into b'. A constant f leaves only rounding, which is cleared so that the KSP does not iterate on it. */
PetscErrorCode FloatingSplitLoad(Operator *op, Vec b, bool *finite)
{
  Floating *floating = &op->floating;

  PetscFunctionBegin;
  if (!floating->regions.count) PetscFunctionReturn(PETSC_SUCCESS);
  /* The second round makes c . b' small against b', however large the mean was */
  for (int round = 0; round < 2; round++) {
    PetscCall(WeighLoad(op, b));
    for (PetscInt r = 0; r < floating->regions.count; r++) {
      FloatingRegion *region = &floating->region[r];

      floating->sums[r][0] /= region->cg;
      region->mean   = (round ? region->mean : 0) + floating->sums[r][0];
      region->moment = floating->sums[r][1];
    }
    PetscCall(VisitEntities(op, SubtractG, b));
  }
  PetscCall(ClearSums(floating));
  for (PetscInt r = 0; r < floating->regions.count; r++) {
    floating->sums[r][0] = floating->region[r].mean;
    *finite &= isfinite(floating->region[r].mean / (FloatingHasMass(op, r) ? Eigenvalue(op, r) : 1)) != 0;
  }
  PetscCall(VisitEntities(op, CountSignal, b));
  PetscCall(ReduceSums(op));
  PetscCall(VisitEntities(op, ClearNoise, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v -= g (c . v) / (c . g) or its transpose, in the regions whose mass term is at most ratio times their stiffness */
static PetscErrorCode Project(Operator *op, void (*dot)(const Visit *), void (*subtract)(const Visit *), PetscReal ratio, Vec v)
{
  Floating *floating = &op->floating;

  PetscFunctionBegin;
  PetscCall(FloatingUpdate(op));
  PetscCall(ClearSums(floating));
  PetscCall(VisitEntities(op, dot, v));
  PetscCall(ReduceSums(op));
  for (PetscInt r = 0; r < floating->regions.count; r++) floating->sums[r][0] *= FloatingIsBelow(op, r, ratio) / floating->region[r].cg;
  PetscCall(VisitEntities(op, subtract, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes g . x = 0 */
PetscErrorCode FloatingRemoveConstant(Operator *op, Vec x)
{
  PetscFunctionBegin;
  if (op->floating.regions.count) PetscCall(Project(op, DotG, SubtractConstant, INFINITY, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsAnyNearlySingular(const Operator *op)
{
  bool any = false;

  for (PetscInt r = 0; r < op->floating.regions.count; r++) any |= FloatingIsBelow(op, r, NEARLY_SINGULAR);
  return any;
}

/*
  A residual has no part along c but for rounding. A preconditioner that is strong on smooth functions would amplify that until
  CG breaks down, so it runs between these two projections. The deflated residual is r itself or the work Vec.
*/
PetscErrorCode FloatingDeflateResidual(Operator *op, Vec r, Vec *deflated)
{
  PetscFunctionBegin;
  *deflated = r;
  if (!IsAnyNearlySingular(op)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorCopyToWork(op, r, deflated));
  PetscCall(Project(op, DotConstant, SubtractG, NEARLY_SINGULAR, *deflated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FloatingDeflateSolution(Operator *op, Vec z)
{
  PetscFunctionBegin;
  if (IsAnyNearlySingular(op)) PetscCall(Project(op, DotG, SubtractConstant, NEARLY_SINGULAR, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without mass, the integral of u is g . x + moment - mean gMoment, and c . g is the region's volume */
PetscErrorCode FloatingRestoreConstant(Operator *op, Load load, PetscReal meanWeight, Vec x)
{
  Floating *floating = &op->floating;

  PetscFunctionBegin;
  if (!floating->regions.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FloatingRemoveConstant(op, x));
  for (PetscInt r = 0; r < floating->regions.count; r++) {
    const FloatingRegion *region = &floating->region[r];
    /* On a cube this is the lowest eigenvalue times the integral of kappa, over c . g */
    const PetscReal least = load.isResidual ? 6.6 * region->stiffness / PetscSqr(cbrt(region->elements)) / region->cg : 0;

    if (FloatingHasMass(op, r)) floating->sums[r][0] = load.hasNoMean ? 0 : -region->mean / PetscMax(Eigenvalue(op, r), least);
    else floating->sums[r][0] = (region->moment - region->mean * region->gMoment) / region->cg - region->mean * (load.isResidual ? 1 / least : meanWeight);
  }
  PetscCall(VisitEntities(op, SubtractConstant, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes an assembled matrix regular. Where a region's mass term is below threshold times its
  stiffness, it ties the first vertex to 0, which changes the solution for a consistent load by a constant only. The row of a
  cell's vertex is firstRow + rowOfCell[cell].
*/
PetscErrorCode FloatingPin(const Operator *op, PetscReal threshold, const int32_t rowOfCell[], PetscInt firstRow, Mat A)
{
  PetscFunctionBegin;
  for (PetscInt r = 0; r < op->floating.regions.count; r++) {
    const FloatingRegion *region = &op->floating.region[r];
    const PetscInt        cell   = op->floating.regions.firstCell[r];

    if (cell < 0 || !FloatingIsBelow(op, r, threshold)) continue;
    PetscCall(MatSetValue(A, firstRow + rowOfCell[cell], firstRow + rowOfCell[cell], region->stiffness / region->elements, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
