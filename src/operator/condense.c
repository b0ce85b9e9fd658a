/* From nodal data to the condensed system, and from its solution back to the nodes */
#include "operator/operator.h"
#include "sys/events.h"

static void TransformEntities(Operator *op, EntityStatus status, const HalfMatrix *T, EntityArray from, EntityArray to)
{
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    const EntityList *list = &op->skeleton->owned[status][kind];

    op->kernel->transform(&op->context, T, NULL, kind, list->count, list->at, from, to);
  }
}

static EntityArray InNodes(const Operator *op, const PetscScalar values[])
{
  return (EntityArray){.nodal = GridNodalArray(op->grid, values)};
}

static EntityArray InSkeleton(const Operator *op, const PetscScalar owned[], PetscScalar halo[])
{
  return (EntityArray){.skeleton = SkeletonFullArray(op->skeleton, owned, halo)};
}

/*
  The free entities on their way to or from the nodes. A face across x has one value in each cache line of the interiors beside
  it, so the entities keep pace with the elements, a stretch at a time, and the nodal array passes through the cache once.
*/
typedef struct {
  const HalfMatrix *T;
  bool              weighted;
  EntityArray       from, to;
  size_t            done[KIND_INTERIOR];
} Passage;

static void PassUpTo(Operator *op, Passage *passage, int kind, size_t end)
{
  const EntityList *list  = &op->skeleton->owned[STATUS_FREE][kind];
  const size_t      first = passage->done[kind];

  if (end == first) return;
  op->kernel->transform(&op->context, passage->T, passage->weighted ? list->volumes + first : NULL, kind, end - first, list->at + first, passage->from,
                        passage->to);
  passage->done[kind] = end;
}

static void PassRest(Operator *op, Passage *passage)
{
  for (int kind = 0; kind < KIND_INTERIOR; kind++) PassUpTo(op, passage, kind, op->skeleton->owned[STATUS_FREE][kind].count);
}

/* Passes whole batches until all faces of count elements are among them. Edges and vertices go with the faces whose planes they lie in. */
static void PassBeside(Operator *op, Passage *passage, size_t first, size_t count)
{
  PetscInt last = 0;

  for (size_t e = first; e < first + count; e++) last = PetscMax(last, op->elements.at[e].cell);
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    const EntityList *list = &op->skeleton->owned[STATUS_FREE][kind];
    const PetscInt    cell = GridCornerCell(op->grid, last, !(kind & 4) ? 4 : !(kind & 2) ? 2 : 1);
    size_t            end  = passage->done[kind];

    while (end < list->count && list->at[end].cell <= cell) end += (size_t)op->kernel->lanes;
    PassUpTo(op, passage, kind, PetscMin(end, list->count));
  }
}

/* The elements of the stretch that starts at first: whole batches, whose nodes take a part of the second-level cache */
static size_t StretchLength(const Operator *op, size_t first)
{
  const size_t nodes = 8192, p = (size_t)op->grid->degree, lanes = (size_t)op->kernel->lanes;

  return PetscMin(PetscMax(nodes / (p * p * p * lanes), 1) * lanes, op->elements.start[GROUPS] - first);
}

/* The load of the elements from first on */
static InteriorLoad SkipElements(const Operator *op, InteriorLoad load, size_t first)
{
  if (load.scale) load.scale += first;
  if (load.constant) load.constant += first;
  if (load.kept) load.kept += first * (size_t)KindSize(KIND_INTERIOR, op->context.modes->n);
  return load;
}

/* Fills the fixed part of haloIn, which nothing else writes */
PetscErrorCode OperatorSetDirichletValues(Operator *op, Vec uVec)
{
  const Skeleton    *skeleton = op->skeleton;
  PetscScalar       *owned = op->haloIn + (skeleton->freeEnd - skeleton->ownedEnd), *ghosts = op->haloIn + (skeleton->ownedFixedEnd - skeleton->ownedEnd);
  const PetscScalar *u;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(uVec, &u));
  TransformEntities(op, STATUS_FIXED, &op->grid->basis->valuesToModes, InNodes(op, u), InSkeleton(op, NULL, op->haloIn));
  PetscCall(VecRestoreArrayRead(uVec, &u));
  PetscCall(PetscSFBcastBegin(skeleton->fixedSF, MPIU_SCALAR, owned, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(skeleton->fixedSF, MPIU_SCALAR, owned, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b -= H u_D */
static void LiftDirichletValues(Operator *op, PetscScalar b[])
{
  const ElementList *list = &op->atDirichlet;

  op->kernel->apply(&op->context, APPLY_SUBTRACT, list->start[GROUPS], list->at, SkeletonFixedArray(op->skeleton, op->haloIn),
                    SkeletonFreeArray(op->skeleton, b, op->haloOut));
}

/* F~ = S M f for a source: the weights go into the matrix, the Jacobian into the scale */
static InteriorLoad DescribeInteriors(const Operator *op, Load load, const PetscScalar values[])
{
  const Basis *basis = op->grid->basis;

  return (InteriorLoad){GridNodalArray(op->grid, values), load.isSource ? &basis->interior.valuesToModes : &basis->interior.loadToModes,
                        load.isSource ? op->elements.jacobians : NULL, NULL, load.keep ? Aligned(op->keptMemory) : NULL};
}

/* A passage, if given, sets the faces of b before the interiors add to them */
static PetscErrorCode CondenseStretches(Operator *op, const InteriorLoad *load, Passage *passage, PetscScalar b[])
{
  const double n = op->context.modes->n;

  PetscFunctionBegin;
  for (size_t first = 0, count; first < op->elements.start[GROUPS]; first += count) {
    const InteriorLoad part = SkipElements(op, *load, first);

    count = StretchLength(op, first);
    if (passage) PassBeside(op, passage, first, count);
    op->kernel->condense(&op->context, count, op->elements.at + first, &part, SkeletonFreeArray(op->skeleton, b, op->haloOut), op->moments + first);
  }
  PetscCall(PetscLogFlops((double)op->elements.kept * (3 * n + 14) * n * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the elements' moments in op->moments, and what belongs to other ranks in haloOut */
PetscErrorCode OperatorCondenseInteriors(Operator *op, const InteriorLoad *load, PetscScalar b[])
{
  return CondenseStretches(op, load, NULL, b);
}

/* Collective. If the data are not finite, b is of no use. The floating regions remember what was split off the load. */
PetscErrorCode OperatorCondense(Operator *op, Load load, Vec u, Vec bVec, bool *finite)
{
  const Skeleton    *skeleton  = op->skeleton;
  const Basis       *basis     = op->grid->basis;
  const HalfMatrix  *T         = load.isSource ? &basis->valuesToModes : &basis->loadToModes;
  const ptrdiff_t    fixedFrom = skeleton->freeEnd - skeleton->ownedEnd;
  const ElementList *list;
  const PetscScalar *F;
  PetscScalar       *b;
  PetscReal          largest;

  PetscFunctionBegin;
  PetscCall(OperatorRefresh(op));
  PetscCall(PetscLogEventBegin(events.condense, 0, 0, 0, 0));
  if (basis->modes.n) PetscCall(OperatorGetElements(op, &list));
  if (load.isSource) PetscCall(SkeletonSetUpVolumes(op->skeleton));
  PetscCall(FloatingUpdate(op));
  PetscCall(VecGetArrayRead(load.nodal, &F));
  PetscCall(VecGetArrayWrite(bVec, &b));
  /* The load of the Dirichlet nodes is only checked */
  TransformEntities(op, STATUS_FIXED, T, InNodes(op, F), InSkeleton(op, NULL, op->haloOut));
  largest         = op->kernel->magnitude((size_t)(skeleton->ownedFixedEnd - skeleton->freeEnd), op->haloOut + fixedFrom);
  Passage passage = {T, load.isSource, InNodes(op, F), InSkeleton(op, b, NULL), {0}};

  if (basis->modes.n) {
    if (load.keep && !op->keptMemory)
      PetscCall(MallocLarge(op->elements.start[GROUPS] * (size_t)KindSize(KIND_INTERIOR, basis->modes.n) + ALIGNMENT, &op->keptMemory));
    const InteriorLoad interiors = DescribeInteriors(op, load, F);

    PetscCall(CondenseStretches(op, &interiors, &passage, b));
    largest += op->kernel->magnitude(op->elements.start[GROUPS], op->moments);
  }
  PassRest(op, &passage);
  PetscCall(OperatorSetDirichletValues(op, u));
  const PetscReal dirichlet = op->kernel->magnitude((size_t)(skeleton->fixedEnd - skeleton->freeEnd), op->haloIn + fixedFrom);

  if (dirichlet > 0) LiftDirichletValues(op, b);
  PetscCall(OperatorAddFromGhosts(op, b));
  int bad = !isfinite(largest + dirichlet + op->kernel->magnitude((size_t)skeleton->ownedEnd, b));

  PetscCall(VecRestoreArrayWrite(bVec, &b));
  PetscCall(VecRestoreArrayRead(load.nodal, &F));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPI_INT, MPI_LOR, op->grid->comm));
  *finite = !bad;
  if (*finite) PetscCall(FloatingSplitLoad(op, bVec, finite));
  if (!OperatorIsTransformed(op)) PetscCall(OperatorChangeBasis(op, &basis->modesToLoad, bVec, bVec));
  PetscCall(PetscLogEventEnd(events.condense, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorRestrict(Operator *op, Vec uVec, Vec xVec)
{
  const PetscScalar *u;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(OperatorRefresh(op));
  PetscCall(VecGetArrayRead(uVec, &u));
  PetscCall(VecGetArrayWrite(xVec, &x));
  TransformEntities(op, STATUS_FREE, &op->grid->basis->valuesToModes, InNodes(op, u), InSkeleton(op, x, NULL));
  PetscCall(VecRestoreArrayWrite(xVec, &x));
  PetscCall(VecRestoreArrayRead(uVec, &u));
  PetscCall(FloatingRemoveConstant(op, xVec));
  if (!OperatorIsTransformed(op)) PetscCall(OperatorChangeBasis(op, &op->grid->basis->modesToValues, xVec, xVec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecoverInteriors(Operator *op, Load load, const PetscScalar x[], Passage *passage, PetscScalar u[])
{
  const ElementList *list = &op->elements;
  const double       n    = op->context.modes->n;
  const PetscScalar *F;

  PetscFunctionBegin;
  PetscCall(OperatorSendToGhosts(op, x));
  PetscCall(VecGetArrayRead(load.nodal, &F));
  InteriorLoad interiors = DescribeInteriors(op, load, F);

  if (op->floating.regions.count) {
    for (size_t e = 0; e < list->start[GROUPS]; e++)
      op->constants[e] = list->at[e].cell < 0 ? 0 : -list->jacobians[e] * FloatingRemovedMean(op, RegionOfCell(&op->floating.regions, list->at[e].cell));
    interiors.constant = op->constants;
  }
  for (size_t first = 0, count; first < list->start[GROUPS]; first += count) {
    const InteriorLoad part = SkipElements(op, interiors, first);

    count = StretchLength(op, first);
    op->kernel->recover(&op->context, count, list->at + first, &part, SkeletonFullArray(op->skeleton, x, op->haloIn), &op->grid->basis->interior.modesToValues,
                        GridNodalArray(op->grid, u));
    PassBeside(op, passage, first, count);
  }
  PetscCall(VecRestoreArrayRead(load.nodal, &F));
  PetscCall(PetscLogFlops((double)list->kept * (6 * n + 13) * n * n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. It goes on from the last OperatorCondense(), which must have been of this load and these Dirichlet values; without
  floating regions OperatorSetDirichletValues() is enough. meanWeight times the mean that was removed is added to u.
*/
PetscErrorCode OperatorRecover(Operator *op, Load load, Vec xVec, PetscReal meanWeight, Vec uVec)
{
  const Basis       *basis = op->grid->basis;
  Vec                modes = xVec;
  const ElementList *list;
  const PetscScalar *x;
  PetscScalar       *u;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.recover, 0, 0, 0, 0));
  if (!OperatorIsTransformed(op) || op->floating.regions.count) PetscCall(OperatorCopyToWork(op, xVec, &modes));
  if (!OperatorIsTransformed(op)) PetscCall(OperatorChangeBasis(op, &basis->valuesToModes, modes, modes));
  PetscCall(FloatingRestoreConstant(op, load, meanWeight, modes));
  PetscCall(VecGetArrayRead(modes, &x));
  PetscCall(VecGetArray(uVec, &u));
  Passage passage = {&basis->modesToValues, false, InSkeleton(op, x, NULL), InNodes(op, u), {0}};

  if (basis->modes.n) {
    PetscCall(OperatorGetElements(op, &list));
    PetscCall(RecoverInteriors(op, load, x, &passage, u));
  }
  PassRest(op, &passage);
  SkeletonCopyNodes(op->skeleton, STATUS_ABSENT, NULL, u);
  PetscCall(VecRestoreArray(uVec, &u));
  PetscCall(VecRestoreArrayRead(modes, &x));
  PetscCall(PetscLogEventEnd(events.recover, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
