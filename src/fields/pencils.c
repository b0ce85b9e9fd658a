/* The action of the uncondensed operator, on one pencil after another: adjacent kept elements along x */
#include "fields/fields.h"

/* The Vecs that a pencil reads, and the one that it adds to */
enum {
  INPUT,
  KAPPA_FACTOR,
  SIGMA_FACTOR,
  OUTPUT,
  VECS
};

struct Pencils {
  OddMatrix D, DTW;
  NodeRun  *runs;
  double   *workMemory;
};

static void SetOddEntry(OddMatrix *M, int i, int j, bool isMiddle, double low, double high)
{
  M->ofSums[i][j]        = isMiddle ? low / 2 : (low + high) / 2;
  M->ofDifferences[i][j] = (low - high) / 2;
}

static PetscErrorCode PencilsCreate(const Basis *basis, Pencils **result)
{
  const int p = basis->degree;
  Pencils  *pencils;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pencils));
  PetscCall(PetscCalloc2(VECS * PetscSqr(p + 1), &pencils->runs, PencilWorkSize(p) + ALIGNMENT, &pencils->workMemory));
  for (int i = 0; i <= p / 2; i++) {
    for (int j = 0; j <= p / 2; j++) {
      SetOddEntry(&pencils->D, i, j, 2 * j == p, basis->D[i][j], basis->D[i][p - j]);
      SetOddEntry(&pencils->DTW, i, j, 2 * j == p, basis->w[j] * basis->D[j][i], basis->w[j] * basis->D[p - j][i]);
    }
  }
  *result = pencils;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilsDestroy(Pencils **pencils)
{
  PetscFunctionBegin;
  if (*pencils) PetscCall(PetscFree2((*pencils)->runs, (*pencils)->workMemory));
  PetscCall(PetscFree(*pencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar *PencilNode(const Pencil *pencil, const NodeRun runs[], const PetscInt node[3])
{
  const NodeRun run = runs[node[1] + (pencil->degree + 1) * node[2]];

  return node[0] < pencil->elements * pencil->degree ? run.nodes + node[0] : run.last;
}

static void AddRobinTerms(const Grid *grid, const PetscInt first[3], const Pencil *pencil)
{
  const PetscInt p = grid->degree;

  for (PetscInt e = 0; e < pencil->elements; e++) {
    const PetscInt at[3] = {first[0] + e, first[1], first[2]};

    for (int side = 0; side < SIDES; side++) {
      const int       a = Tangent(side / 2, 0), b = Tangent(side / 2, 1);
      const PetscReal weight = GridFaceBeta(grid, at, side) * GridWidth(grid, a, at[a]) * GridWidth(grid, b, at[b]) / 4;

      if (weight == 0) continue;
      FOR_EACH_POSITION (i, p + 1, p + 1, 1) {
        PetscInt node[3] = {e * p, 0, 0};

        node[side / 2] += side % 2 * p;
        node[a] += i[0];
        node[b] += i[1];
        *PencilNode(pencil, pencil->out, node) += weight * pencil->w[i[0]] * pencil->w[i[1]] * *PencilNode(pencil, pencil->u, node);
      }
    }
  }
}

/* Takes as many kept elements from first on as fit, which may be none */
static void FillPencil(const Grid *grid, const PetscInt first[3], const Ghosted vecs[VECS], NodeRun runs[], Pencil *pencil)
{
  const PetscInt p = grid->degree, N = p + 1;
  PetscInt       at[3]    = {first[0], first[1], first[2]};
  NodeRun      **of[VECS] = {&pencil->u, &pencil->kappa, &pencil->sigma, &pencil->out};

  for (pencil->elements = 0; pencil->elements < PENCIL_LENGTH / p && at[0] < grid->axis[0].count && !GridLabel(grid, at); at[0]++) {
    GridElementCoefficients(grid, at, pencil->d[pencil->elements]);
    pencil->d[pencil->elements++][3] *= grid->lambda;
  }
  for (int v = 0; v < VECS && pencil->elements; v++) {
    *of[v] = vecs[v].vec ? runs : NULL;
    for (PetscInt k = 0; k < N && vecs[v].vec; k++)
      for (PetscInt j = 0; j < N; j++) *runs++ = GhostedRun(&vecs[v], first[0] * p, first[1] * p + j, first[2] * p + k, pencil->elements * p);
  }
}

/* y = (lambda sigma M + K) u, with the Robin terms and the factors at the nodes */
PetscErrorCode FieldsApplyOperator(Fields *fields, Vec u, Vec y)
{
  const Grid *grid        = fields->grid;
  const Vec   given[VECS] = {u, fields->factors.kappa, grid->lambda > 0 ? fields->factors.sigma : NULL, y};
  const bool  hasRobin    = GridHasRobin(grid);
  Ghosted     vecs[VECS]  = {{0}};

  PetscFunctionBegin;
  PetscCall(FieldsCheckMaterials(fields));
  if (!fields->pencils) PetscCall(PencilsCreate(grid->basis, &fields->pencils));
  Pencils *pencils = fields->pencils;
  Pencil   pencil  = {.degree = (int)grid->degree, .w = grid->basis->w, .D = &pencils->D, .DTW = &pencils->DTW, .work = Aligned(pencils->workMemory)};

  PetscCall(VecZeroEntries(y));
  for (int v = 0; v < VECS; v++)
    if (given[v]) PetscCall(GhostedGet(fields, v, given[v], v == OUTPUT, &vecs[v]));
  FOR_EACH_POSITION (row, 1, grid->axis[1].count, grid->axis[2].count) {
    for (PetscInt at[3] = {0, row[1], row[2]}; at[0] < grid->axis[0].count; at[0] += PetscMax(pencil.elements, 1)) {
      FillPencil(grid, at, vecs, pencils->runs, &pencil);
      if (pencil.elements) fields->kernel->nodal(&pencil);
      if (hasRobin) AddRobinTerms(grid, at, &pencil);
    }
  }
  for (int v = 0; v < VECS; v++)
    if (given[v]) PetscCall(GhostedRestore(&vecs[v]));
  PetscCall(PetscLogFlops(6.0 * (double)(grid->degree + 5) * (double)GridOwnedNodes(grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
