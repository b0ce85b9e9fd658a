/*
  The flow through a boundary. At a boundary node the residual r = (lambda sigma M + K) u - F is the flow that the weak form
  assigns to it. Where boundaries meet, r must be divided among them: each gets an estimate of its own flow there, and what is
  left goes by area to the Dirichlet boundaries, or to all if there is none. So the flows add up to the sum of r exactly.
*/
#include "fields/fields.h"

/* The inputs of the last sweep */
enum {
  SOLUTION,
  RESIDUAL,
  ESTIMATES, /* summed over all boundaries */
  CLAIMS     /* the same for the areas, weighted by Claim() */
};

typedef struct {
  PetscInt     boundary;
  RemovedMeans removed;
  double       toLowEnd[MAX_NODES]; /* extrapolates from the interior nodes of a line */
  PetscScalar  flow;
} Flow;

static PetscReal Claim(Condition condition)
{
  return condition.type == CONDSEM_DIRICHLET ? 1 : PetscSqr(PETSC_MACHINE_EPSILON);
}

static PetscErrorCode VisitResidual(const Block *block, void *context)
{
  const RemovedMeans *removed = &((Flow *)context)->removed;
  const PetscReal     mean    = removed->inCell(removed->context, GridCell(block->grid, block->at)) * GridJacobian(block->grid, block->at);

  PetscFunctionBegin;
  PetscCall(BlockApplyOperator(block));
  for (size_t i = 0; i < block->fields->blockSize; i++) block->out[i] += mean * block->fields->weights[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves kappa du/dn in the scratch block, from the derivative of the element's polynomial */
static PetscErrorCode DifferentiateAcross(const Block *block, int side)
{
  const BlockSide face = BlockGetSide(block, side);
  const PetscReal factor =
    (side % 2 ? 2 : -2) * GridMaterial(block->grid, &block->grid->kappa, block->at) / GridWidth(block->grid, side / 2, block->at[side / 2]);

  PetscFunctionBegin;
  PetscCall(BlockDifferentiate(block->grid->basis, side / 2, false, block->in[SOLUTION], 0, block->scratch));
  FOR_EACH_SIDE_NODE (block, i) block->scratch[SideNode(face, i)] *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ExtrapolateLine(const Flow *flow, PetscInt degree, ptrdiff_t step, PetscScalar line[])
{
  line[0] = line[degree * step] = 0;
  for (PetscInt i = 1; i < degree; i++) {
    line[0] += flow->toLowEnd[i] * line[i * step];
    line[degree * step] += flow->toLowEnd[i] * line[(degree - i) * step];
  }
}

/*
  Leaves an estimate of kappa du/dn on a boundary face in the scratch block. Inside a Neumann or Robin face the residual gives
  the data g exactly, and g is smooth up to the rim even where u is not.
*/
static PetscErrorCode EstimateFlux(const Flow *flow, const Block *block, int side, Condition condition)
{
  const PetscInt  p    = block->grid->degree;
  const BlockSide face = BlockGetSide(block, side);
  PetscScalar    *g    = block->scratch;

  PetscFunctionBegin;
  if (condition.type == CONDSEM_DIRICHLET || p == 1) {
    PetscCall(DifferentiateAcross(block, side));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FOR_EACH_SIDE_NODE (block, i)
    g[SideNode(face, i)] = block->in[RESIDUAL][SideNode(face, i)] / SideArea(block, face, i) + condition.beta * block->in[SOLUTION][SideNode(face, i)];
  for (PetscInt b = 1; b < p; b++) ExtrapolateLine(flow, p, face.step[0], g + face.first + b * face.step[1]);
  for (PetscInt a = 0; a <= p; a++) ExtrapolateLine(flow, p, face.step[1], g + face.first + a * face.step[0]);
  FOR_EACH_SIDE_NODE (block, i) g[SideNode(face, i)] -= condition.beta * block->in[SOLUTION][SideNode(face, i)];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums the estimates if the solution is given, else the claims */
static PetscErrorCode VisitAllBoundaries(const Block *block, void *context)
{
  PetscFunctionBegin;
  for (int side = 0; side < SIDES; side++) {
    const PetscInt boundary = GridFaceBoundary(block->grid, block->at, side);

    if (boundary < 0) continue;
    const Condition condition = GridCondition(block->grid, boundary);
    const BlockSide face      = BlockGetSide(block, side);

    if (block->in[SOLUTION]) PetscCall(EstimateFlux(context, block, side, condition));
    FOR_EACH_SIDE_NODE (block, i)
      block->out[SideNode(face, i)] += SideArea(block, face, i) * (block->in[SOLUTION] ? block->scratch[SideNode(face, i)] : Claim(condition));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitOneBoundary(const Block *block, void *context)
{
  Flow           *flow      = context;
  const Condition condition = GridCondition(block->grid, flow->boundary);

  PetscFunctionBegin;
  for (int side = 0; side < SIDES; side++) {
    if (GridFaceBoundary(block->grid, block->at, side) != flow->boundary) continue;
    const BlockSide face = BlockGetSide(block, side);

    PetscCall(EstimateFlux(flow, block, side, condition));
    FOR_EACH_SIDE_NODE (block, i) {
      const ptrdiff_t node = SideNode(face, i);

      flow->flow += SideArea(block, face, i) *
                    (block->scratch[node] + (block->in[RESIDUAL][node] - block->in[ESTIMATES][node]) * Claim(condition) / block->in[CLAIMS][node]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A periodic side has no residual. Its flow is the mean of the derivatives on the two sides, so that the two flows cancel. */
static PetscErrorCode VisitPeriodicSide(const Block *block, void *context)
{
  Flow       *flow   = context;
  const int   normal = (int)flow->boundary / 2;
  const Axis *axis   = &block->grid->axis[normal];

  PetscFunctionBegin;
  for (int side = 2 * normal; side < 2 * normal + 2; side++) {
    if (axis->first + block->at[normal] != (side % 2 ? axis->elements - 1 : 0) || GridFaceBoundary(block->grid, block->at, side) >= 0) continue;
    const BlockSide face = BlockGetSide(block, side);

    PetscCall(DifferentiateAcross(block, side));
    FOR_EACH_SIDE_NODE (block, i) flow->flow += (side == flow->boundary ? 0.5 : -0.5) * SideArea(block, face, i) * block->scratch[SideNode(face, i)];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumResidual(Fields *fields, Flow *flow, Vec F, Vec u)
{
  const Basis *basis         = fields->grid->basis;
  Vec          v[CLAIMS + 1] = {u};

  PetscFunctionBegin;
  for (int i = 1; i < basis->degree; i++) {
    flow->toLowEnd[i] = 1;
    for (int j = 1; j < basis->degree; j++) flow->toLowEnd[i] *= j == i ? 1 : (-1 - basis->x[j]) / (basis->x[i] - basis->x[j]);
  }
  for (int i = RESIDUAL; i <= CLAIMS; i++) {
    PetscCall(FieldsGetWorkVec(fields, i - RESIDUAL, &v[i]));
    PetscCall(VecZeroEntries(v[i]));
  }
  PetscCall(VecAXPY(v[RESIDUAL], -1, F));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitResidual, .context = flow, .in = {u}, .addTo = v[RESIDUAL]}));
  PetscCall(FieldsSweep(fields, &(Sweep){VisitAllBoundaries, flow, {u, v[RESIDUAL]}, v[ESTIMATES], true}));
  PetscCall(FieldsSweep(fields, &(Sweep){VisitAllBoundaries, flow, {NULL}, v[CLAIMS], true}));
  PetscCall(FieldsSweep(fields, &(Sweep){VisitOneBoundary, flow, {u, v[RESIDUAL], v[ESTIMATES], v[CLAIMS]}, NULL, true}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsComputeFlow(Fields *fields, PetscInt boundary, RemovedMeans removed, Vec F, Vec u, PetscScalar *result)
{
  Flow flow = {.boundary = boundary, .removed = removed};

  PetscFunctionBegin;
  PetscCall(GridCheckMaterials(fields->grid));
  if (GridCondition(fields->grid, boundary).type == CONDSEM_PERIODIC)
    PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitPeriodicSide, .context = &flow, .in = {u}}));
  else PetscCall(SumResidual(fields, &flow, F, u));
  PetscCallMPI(MPI_Allreduce(&flow.flow, result, 1, MPIU_SCALAR, MPIU_SUM, fields->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
