/*
  The uncondensed operator by sum factorization, with the degree a compile-time constant, vectors across elements, and even-odd
  splitting of the 1D matrices. It has two forms:

    general    as spectral element codes have it: three derivatives, six stored metric terms at each node, three transposed derivatives
    Cartesian  three 1D stiffness matrices, and four numbers for each element; with a nodal factor, the general form with one term at each node
*/
#include "batches.h"
#include "peers.h"

enum {
  MAX_HALF = 9,
  METRICS  = 6
};

/* A matrix that is the same, but for its sign, when both indices are reversed */
typedef struct {
  double even[MAX_HALF][MAX_HALF], odd[MAX_HALF][MAX_HALF];
} Split;

typedef struct {
  Lanes scale[3], mass; /* of the stiffness along each axis, and of lambda M. Both are 0 in a lane without an element. */
} Batch;

typedef struct MatrixFree MatrixFree;
typedef void              Kernel(const MatrixFree *, const double[], double[]);

struct MatrixFree {
  const Box *box;
  Kernel    *kernel;
  Lines     *lines;
  ptrdiff_t  batchCount;
  Batch     *batches;
  Lanes     *work, *metrics; /* metrics is [batch][node][terms], or NULL */
  int        terms;
  double    *weights; /* of the nodes of an element */
  Split      derivative, transposed, stiffness;
};

typedef enum {
  STIFFNESS,
  DERIVATIVE,
  TRANSPOSED
} Kind;

/*
  out = scale M in, or out += that, along one line of n points. Where M takes constants to 0, one is subtracted first. That costs
  nothing, and without it rounding leaves errors of 1e-9 on thin elements.
*/
INLINE void Line(const int n, const Split *restrict M, const Kind kind, const bool add, const Lanes *scale, const Lanes *in, Lanes *out, const ptrdiff_t step)
{
  const int    half = (n + 1) / 2, first = kind != TRANSPOSED;
  const double sign = kind == STIFFNESS ? 1 : -1;
  Lanes        sums[MAX_HALF], differences[MAX_HALF];

  UNROLL
  for (int j = 0; j < half; j++) {
    sums[j]        = in[j * step] + in[(n - 1 - j) * step];
    differences[j] = in[j * step] - in[(n - 1 - j) * step];
    if (j && first) sums[j] -= sums[0];
  }
  UNROLL
  for (int i = 0; i < half; i++) {
    Lanes even = M->even[i][first] * sums[first], odd = M->odd[i][0] * differences[0];

    UNROLL
    for (int j = 1; j < half; j++) {
      if (j > first) even += M->even[i][j] * sums[j];
      if (j < n / 2) odd += M->odd[i][j] * differences[j];
    }
    const Lanes low = scale ? *scale * (even + odd) : even + odd, high = sign * (scale ? *scale * (even - odd) : even - odd);

    out[i * step] = add ? out[i * step] + low : low;
    if (i < n / 2) out[(n - 1 - i) * step] = add ? out[(n - 1 - i) * step] + high : high;
  }
}

/* In place on u. All but the sweeps along z go plane by plane, to stay in the cache. */
INLINE void ApplyGeneral(const int n, const int terms, const MatrixFree *op, const Batch *batch, const Lanes *restrict G, Lanes *restrict u,
                         Lanes *restrict work)
{
  const ptrdiff_t row = n, plane = row * n;
  Lanes          *uz = work, *ux = uz + n * plane, *uy = ux + plane;

  for (ptrdiff_t i = 0; i < plane; i++) Line(n, &op->derivative, DERIVATIVE, false, NULL, u + i, uz + i, plane);
  for (ptrdiff_t k = 0; k < n * plane; k += plane) {
    for (ptrdiff_t j = 0; j < n; j++) Line(n, &op->derivative, DERIVATIVE, false, NULL, u + k + j * row, ux + j * row, 1);
    for (ptrdiff_t i = 0; i < n; i++) Line(n, &op->derivative, DERIVATIVE, false, NULL, u + k + i, uy + i, row);
    for (ptrdiff_t i = 0; i < plane; i++, G += terms) {
      const Lanes x = ux[i], y = uy[i], z = uz[k + i];

      ux[i]     = terms == 1 ? G[0] * batch->scale[0] * x : G[0] * x + G[3] * y + G[4] * z;
      uy[i]     = terms == 1 ? G[0] * batch->scale[1] * y : G[3] * x + G[1] * y + G[5] * z;
      uz[k + i] = terms == 1 ? G[0] * batch->scale[2] * z : G[4] * x + G[5] * y + G[2] * z;
      u[k + i] *= batch->mass * op->weights[k + i];
    }
    for (ptrdiff_t j = 0; j < n; j++) Line(n, &op->transposed, TRANSPOSED, true, NULL, ux + j * row, u + k + j * row, 1);
    for (ptrdiff_t i = 0; i < n; i++) Line(n, &op->transposed, TRANSPOSED, true, NULL, uy + i, u + k + i, row);
  }
  for (ptrdiff_t i = 0; i < plane; i++) Line(n, &op->transposed, TRANSPOSED, true, NULL, uz + i, u + i, plane);
}

INLINE void ApplyCartesian(const int n, const MatrixFree *op, const Batch *batch, Lanes *restrict u, Lanes *restrict v)
{
  const ptrdiff_t row = n, plane = row * n;
  const Lanes     scale[3] = {batch->scale[0], batch->scale[1], batch->scale[2]};

  for (ptrdiff_t i = 0; i < plane; i++) Line(n, &op->stiffness, STIFFNESS, false, &scale[2], u + i, v + i, plane);
  for (ptrdiff_t k = 0; k < n * plane; k += plane) {
    for (ptrdiff_t j = 0; j < n; j++) Line(n, &op->stiffness, STIFFNESS, true, &scale[0], u + k + j * row, v + k + j * row, 1);
    for (ptrdiff_t i = 0; i < n; i++) Line(n, &op->stiffness, STIFFNESS, true, &scale[1], u + k + i, v + k + i, row);
    for (ptrdiff_t i = k; i < k + plane; i++) u[i] = op->weights[i] * (v[i] + batch->mass * u[i]);
  }
}

INLINE void Apply(const int n, const MatrixFree *op, const double x[], double y[])
{
  const ptrdiff_t plane = (ptrdiff_t)n * n, nodes = plane * n;
  Lanes          *u = op->work;

  for (ptrdiff_t b = 0; b < op->batchCount; b++) {
    const Batch  batch = op->batches[b];
    const Lines *lines = op->lines + b * plane;

    for (ptrdiff_t line = 0; line < plane; line++) Gather(n, lines + line, x, u + line * n);
    if (op->terms == 1) ApplyGeneral(n, 1, op, &batch, op->metrics + b * nodes, u, u + nodes);
    else if (op->terms) ApplyGeneral(n, METRICS, op, &batch, op->metrics + b * nodes * METRICS, u, u + nodes);
    else ApplyCartesian(n, op, &batch, u, u + nodes);
    for (ptrdiff_t line = 0; line < plane; line++) Scatter(n, lines + line, u + line * n, y);
  }
}

#define DEGREES(X) X(2) X(3) X(4) X(8) X(16)
#define DEFINE(p)                                                                                                                                              \
  static void Kernel_##p(const MatrixFree *op, const double x[], double y[])                                                                                   \
  {                                                                                                                                                            \
    Apply((p) + 1, op, x, y);                                                                                                                                  \
  }
DEGREES(DEFINE)

#define ENTRY(p) [p] = Kernel_##p,
static Kernel *const kernels[] = {DEGREES(ENTRY)};

static PetscErrorCode MatMult_MatrixFree(Mat A, Vec in, Vec out)
{
  MatrixFree        *op;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(VecZeroEntries(out));
  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArray(out, &y));
  op->kernel(op, x, y);
  for (PetscInt i = 0; i < op->box->robinCount; i++) y[op->box->robin[i]] += op->box->robinTerms[i] * x[op->box->robin[i]];
  BoxClearFixed(op->box, y);
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscCall(VecRestoreArray(out, &y));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatGetDiagonal_MatrixFree(Mat A, Vec diagonal)
{
  MatrixFree  *op;
  PetscScalar *d;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(VecGetArrayWrite(diagonal, &d));
  BoxComputeDiagonal(op->box, true, d);
  PetscCall(VecRestoreArrayWrite(diagonal, &d));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatDestroy_MatrixFree(Mat A)
{
  MatrixFree *op;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &op));
  free(op->batches);
  free(op->work);
  free(op->metrics);
  PetscCall(PetscFree(op->lines));
  PetscCall(PetscFree(op->weights));
  PetscCall(PetscFree(op));
  PetscFunctionReturn(0);
}

/* A middle point meets itself in the sums, and so counts half */
static void SetSplit(Split *M, int n, int i, int j, double entry, double mirrored)
{
  M->even[i][j] = (entry + mirrored) / (2 * j == n - 1 ? 4 : 2);
  M->odd[i][j]  = (entry - mirrored) / 2;
}

static void SetUpElement(MatrixFree *op, int n)
{
  const Basis *basis = &op->box->basis;

  for (int i = 0; i < (n + 1) / 2; i++) {
    for (int j = 0; j < (n + 1) / 2; j++) {
      SetSplit(&op->derivative, n, i, j, basis->derivative[i][j], basis->derivative[i][n - 1 - j]);
      SetSplit(&op->transposed, n, i, j, basis->derivative[j][i], basis->derivative[n - 1 - j][i]);
      SetSplit(&op->stiffness, n, i, j, basis->stiffness[i][j] / basis->weights[i], basis->stiffness[i][n - 1 - j] / basis->weights[i]);
    }
  }
  for (int i = 0; i < n * n * n; i++) op->weights[i] = basis->weights[i % n] * basis->weights[i / n % n] * basis->weights[i / n / n];
}

static void PlaceElement(const Element *element, ptrdiff_t lane, Batch *batch)
{
  for (int a = 0; a < 3; a++) batch->scale[a][lane] = element->kappa * element->volume / PetscSqr(element->half[a]);
  batch->mass[lane] = element->shift * element->volume;
}

static void SetUpMetrics(MatrixFree *op, int n)
{
  const ptrdiff_t plane = (ptrdiff_t)n * n, nodes = plane * n;

  for (ptrdiff_t line = 0; line < op->batchCount * plane; line++) {
    Lanes factors[MAX_POINTS];

    if (op->box->factors) Gather(n, op->lines + line, op->box->factors, factors);
    for (ptrdiff_t i = 0, node = line * n; i < n; i++, node++) {
      const Lanes weight = (op->box->factors ? factors[i] : 1 + (Lanes){0}) * op->weights[node % nodes];

      if (op->terms == 1) op->metrics[node] = weight;
      for (int a = 0; a < 3 && op->terms > 1; a++) op->metrics[node * METRICS + a] = op->batches[line / plane].scale[a] * weight;
    }
  }
}

PetscErrorCode BoxCreateMatrixFree(const Box *box, bool cartesian, Mat *A)
{
  const ptrdiff_t n = box->degree + 1, nodes = n * n * n;
  MatrixFree     *op;

  PetscFunctionBeginUser;
  PetscCheck(n <= (ptrdiff_t)PETSC_STATIC_ARRAY_LENGTH(kernels) && kernels[n - 1], PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "The matrix-free peer is compiled for the degrees 2, 3, 4, 8 and 16");
  PetscCall(PetscNew(&op));
  op->box        = box;
  op->batchCount = BatchCount(box);
  op->kernel     = kernels[n - 1];
  PetscCall(CreateLines(box, &op->lines));
  PetscCall(PetscMalloc1(nodes, &op->weights));
  PetscCall(AllocateAligned(op->batchCount * sizeof(Batch), (void **)&op->batches));
  PetscCall(AllocateAligned(2 * (nodes + n * n) * sizeof(Lanes), (void **)&op->work));
  SetUpElement(op, (int)n);
  for (ptrdiff_t e = 0; e < box->elementCount; e++) PlaceElement(&box->elements[e], e % LANES, &op->batches[e / LANES]);
  op->terms = !cartesian ? METRICS : box->factors != NULL;
  if (op->terms) {
    PetscCall(AllocateAligned(op->batchCount * nodes * op->terms * sizeof(Lanes), (void **)&op->metrics));
    SetUpMetrics(op, (int)n);
  }
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, box->size, box->size, box->size, box->size, op, A));
  PetscCall(SET_OPERATION(*A, MATOP_MULT, MatMult_MatrixFree));
  PetscCall(SET_OPERATION(*A, MATOP_GET_DIAGONAL, MatGetDiagonal_MatrixFree));
  PetscCall(SET_OPERATION(*A, MATOP_DESTROY, MatDestroy_MatrixFree));
  PetscFunctionReturn(0);
}
