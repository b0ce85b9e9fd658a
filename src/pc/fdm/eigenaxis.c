/* The eigenvectors of a whole axis, in the transformed basis: K V = M V diag(eigenvalues), V^T M V = I */
#include "pc/fdm/fdm.h"
#include "sys/events.h"

PetscErrorCode EigenaxisCreate(const Grid *grid, int a, Eigenaxis *axis)
{
  const Axis  *line = &grid->axis[a], *one = &grid->axis[Tangent(a, 0)], *other = &grid->axis[Tangent(a, 1)];
  const size_t R = (size_t)line->ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split(grid->comm, (PetscMPIInt)(one->rank + one->ranks * other->rank), (PetscMPIInt)line->rank, &axis->row));
  axis->ranks = (PetscMPIInt)line->ranks;
  axis->rank  = (PetscMPIInt)line->rank;
  PetscCall(PetscMalloc4(R, &axis->counts, R, &axis->offsets, R, &axis->otherCounts, R, &axis->otherOffsets));
  for (int side = 0; side < 2; side++) {
    axis->dirichlet[side] = GridCondition(grid, 2 * a + side).type == CONDSEM_DIRICHLET;
    axis->robin[side]     = -1;
  }
  for (int set = 0; set < SETS; set++) PetscCall(PetscCalloc1(R + 1, &axis->starts[set]));
  for (size_t r = 1; r <= R; r++) {
    const size_t elements = (size_t)line->starts[r];

    axis->starts[SET_VERTICES][r] = elements - axis->dirichlet[0] + (r == R && !line->periodic && !axis->dirichlet[1]);
    axis->starts[SET_MODES][r]    = elements * (size_t)(grid->degree - 1);
    axis->starts[SET_ALL][r] = axis->starts[SET_SPECTRUM][r] = axis->starts[SET_VERTICES][r] + axis->starts[SET_MODES][r];
  }
  for (int set = 0; set < SET_SPECTRUM; set++) {
    const size_t size = SetSize(axis, (IndexSet)set) * SetSize(axis, SET_SPECTRUM);

    PetscCall(PetscMalloc2(size + MAX_LANES, &axis->V[set], size + 1, &axis->VT[set]));
    PetscCall(PetscArrayzero(axis->V[set] + size, MAX_LANES)); /* the cube reads columns in whole vectors */
  }
  PetscCall(PetscMalloc1(SetSize(axis, SET_SPECTRUM) + 1, &axis->eigenvalues));
  PetscCall(PetscCalloc1(line->elements, &axis->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigenaxisDestroy(Eigenaxis *axis)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_free(&axis->row));
  PetscCall(PetscFree4(axis->counts, axis->offsets, axis->otherCounts, axis->otherOffsets));
  for (int set = 0; set < SETS; set++) PetscCall(PetscFree(axis->starts[set]));
  for (int set = 0; set < SET_SPECTRUM; set++) PetscCall(PetscFree2(axis->V[set], axis->VT[set]));
  PetscCall(PetscFree(axis->eigenvalues));
  PetscCall(PetscFree(axis->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasReaction(const Axis *line, const Eigenaxis *axis)
{
  bool any = false;

  for (PetscInt e = 0; e < line->elements; e++) any |= axis->weights[e].reaction > 0;
  return any;
}

/* K = G^T G and the diagonal M, on all vertices followed by all modes */
typedef struct {
  size_t     rows, columns, reactionRows; /* the last come first, one for each column or none */
  PetscReal *G, *M;
} Factor;

/* The column of the vertex at one end of an element, or -1 for a Dirichlet end */
static ptrdiff_t VertexColumn(const Axis *line, const Eigenaxis *axis, PetscInt element, int side)
{
  const ptrdiff_t column = (line->periodic ? (element + side) % line->elements : element + side) - axis->dirichlet[0];

  return column < (ptrdiff_t)SetSize(axis, SET_VERTICES) ? column : -1;
}

/*
  An element's stiffness is a sum of squares: (sqrt(Lambda) u_m + s (u_0 +- u_p) / sqrt(Lambda))^2 for each mode, and
  (u_0 - u_p)^2 / 2. A Robin end adds one more, and a reaction one for each unknown.
*/
static void FillFactor(const Grid *grid, const Axis *line, const Eigenaxis *axis, const Factor *F)
{
  const Modes *modes = &grid->basis->modes;
  const size_t n     = (size_t)modes->n;

  for (PetscInt e = 0; e < line->elements; e++) {
    const Weights weights = axis->weights[e];
    const double  h = line->edges[e + 1] - line->edges[e], root = sqrt(2 * weights.stiffness / h);
    const size_t  row = F->reactionRows + (size_t)e * (n + 1), first = SetSize(axis, SET_VERTICES) + (size_t)e * n;

    for (size_t m = 0; m < n; m++) {
      F->G[row + m + F->rows * (first + m)] = root * sqrt(modes->Lambda[m]);
      F->M[first + m]                       = weights.mass * h / 2;
      if (F->reactionRows) F->G[(F->rows + 1) * (first + m)] = sqrt(weights.reaction * h / 2);
    }
    for (int side = 0; side < 2; side++) {
      const ptrdiff_t column = VertexColumn(line, axis, e, side);

      if (column < 0) continue;
      PetscReal *G = F->G + F->rows * (size_t)column;

      for (size_t m = 0; m < n; m++) G[row + m] += root * ModeAgainstEnd(modes, (int)m, side) / sqrt(modes->Lambda[m]);
      G[row + n] += (side ? -root : root) * sqrt(0.5);
      if (e == (side ? line->elements - 1 : 0)) G[F->rows - 2 + (size_t)side] = sqrt(axis->robin[side]);
      if (F->reactionRows) G[column] = hypot(G[column], sqrt(weights.reaction * modes->w0 * h / 2));
      F->M[column] += weights.mass * modes->w0 * h / 2;
    }
  }
  for (size_t j = 0; j < F->columns; j++)
    for (size_t i = 0; i < F->rows; i++) F->G[i + F->rows * j] /= sqrt(F->M[j]);
}

/* Orders count lines of G, which are step apart, by their largest entries, descending. sizes is scratch. */
static PetscErrorCode OrderLines(size_t count, size_t step, size_t length, size_t stride, const PetscReal G[], PetscReal sizes[], PetscInt order[])
{
  PetscFunctionBegin;
  for (size_t line = 0; line < count; line++) {
    order[line] = (PetscInt)line;
    sizes[line] = 0;
    for (size_t i = 0; i < length; i++) sizes[line] = PetscMin(sizes[line], -fabs(G[line * step + i * stride]));
  }
  PetscCall(PetscSortRealWithArrayInt((PetscInt)count, sizes, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills V of the vertices and of the modes. The SVD keeps small singular values accurate only if the large rows and columns come first. */
static PetscErrorCode Diagonalize(const Grid *grid, int a, Eigenaxis *axis)
{
  const Axis  *line = &grid->axis[a];
  const size_t N = SetSize(axis, SET_SPECTRUM), vertices = SetSize(axis, SET_VERTICES), modes = N - vertices;
  const size_t reactionRows = HasReaction(line, axis) ? N : 0;
  Factor       F            = {reactionRows + (size_t)(line->elements * grid->degree) + 2, N, reactionRows, NULL, NULL};
  PetscReal   *graded, *sizes;
  PetscInt    *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(F.rows * N, &F.G, N, &F.M, F.rows * N, &graded, F.rows, &sizes, F.rows, &rows, N, &columns));
  FillFactor(grid, line, axis, &F);
  PetscCall(OrderLines(F.rows, 1, N, F.rows, F.G, sizes, rows));
  PetscCall(OrderLines(N, F.rows, F.rows, 1, F.G, sizes, columns));
  for (size_t j = 0; j < N; j++)
    for (size_t i = 0; i < F.rows; i++) graded[i + F.rows * j] = F.G[(size_t)rows[i] + F.rows * (size_t)columns[j]];
  PetscReal *VT = F.G;

  PetscCall(SolveFactoredEigenproblem((PetscInt)F.rows, (PetscInt)N, graded, axis->eigenvalues, VT));
  for (size_t k = 0; k < N; k++) {
    const size_t i   = (size_t)columns[k];
    PetscScalar *row = i < vertices ? axis->V[SET_VERTICES] + i : axis->V[SET_MODES] + (i - vertices);

    for (size_t j = 0; j < N; j++) row[(i < vertices ? vertices : modes) * j] = VT[j + N * k] / sqrt(F.M[i]);
  }
  PetscCall(PetscFree6(F.G, F.M, graded, sizes, rows, columns));
  if (axis->floats) axis->eigenvalues[N - 1] = 0;
  /* Below this the last eigenvector is the constant to rounding, which is deflated, and must not be amplified too much before */
  if (reactionRows) axis->eigenvalues[N - 1] = PetscMax(axis->eigenvalues[N - 1], 1e-18 * GridLowestEigenvalue(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool AreSame(Weights one, Weights other)
{
  return one.stiffness == other.stiffness && one.reaction == other.reaction && one.mass == other.mass;
}

static bool AreAlike(const Axis *line, const Eigenaxis *axis, const Axis *otherLine, const Eigenaxis *other)
{
  bool alike = line->elements == otherLine->elements && line->periodic == otherLine->periodic;

  for (int side = 0; side < 2; side++) alike &= axis->dirichlet[side] == other->dirichlet[side] && axis->robin[side] == other->robin[side];
  for (PetscInt e = 0; alike && e <= line->elements; e++) alike = line->edges[e] == otherLine->edges[e];
  for (PetscInt e = 0; alike && e < line->elements; e++) alike = AreSame(axis->weights[e], other->weights[e]);
  return alike;
}

/* Takes over the eigenvectors of a like axis. All ranks take those of the first, as other processors may pick other signs. */
static PetscErrorCode ShareEigenvectors(MPI_Comm comm, const Eigenaxis *source, Eigenaxis *axis)
{
  const size_t N = SetSize(axis, SET_SPECTRUM);

  PetscFunctionBegin;
  for (int set = SET_VERTICES; set <= SET_MODES; set++) {
    if (source != axis) PetscCall(PetscArraycpy(axis->V[set], source->V[set], SetSize(axis, (IndexSet)set) * N));
    else PetscCallMPI(MPI_Bcast(axis->V[set], (PetscMPIInt)(SetSize(axis, (IndexSet)set) * N), MPIU_SCALAR, 0, comm));
  }
  if (source != axis) PetscCall(PetscArraycpy(axis->eigenvalues, source->eigenvalues, N));
  else PetscCallMPI(MPI_Bcast(axis->eigenvalues, (PetscMPIInt)N, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills V of SET_ALL, and the transposes */
static void ArrangeEigenvectors(const Eigenaxis *axis)
{
  const size_t N = SetSize(axis, SET_SPECTRUM);

  for (size_t j = 0; j < N; j++) {
    PetscScalar *next = axis->V[SET_ALL] + N * j;

    for (PetscMPIInt r = 0; r < axis->ranks; r++)
      for (int set = SET_VERTICES; set <= SET_MODES; set++)
        for (size_t i = axis->starts[set][r]; i < axis->starts[set][r + 1]; i++) *next++ = axis->V[set][i + SetSize(axis, (IndexSet)set) * j];
  }
  for (int set = 0; set < SET_SPECTRUM; set++)
    for (size_t i = 0, rows = SetSize(axis, (IndexSet)set); i < rows; i++)
      for (size_t j = 0; j < N; j++) axis->VT[set][j + N * i] = axis->V[set][i + rows * j];
}

/* Tells whether the eigenproblem has changed. Beside layers, a side is Robin only if their masses are all 1. */
static bool TakeMaterial(const Grid *grid, const Material *material, int a, Eigenaxis *axis)
{
  bool changed = false;

  for (int side = 0; side < 2; side++) {
    const PetscReal robin = GridCondition(grid, 2 * a + side).beta / material->kappa;

    changed |= robin != axis->robin[side];
    axis->robin[side] = robin;
  }
  for (PetscInt e = 0; e < grid->axis[a].elements; e++) {
    const Weights weights = MaterialWeights(grid, material, a, e);

    changed |= !AreSame(weights, axis->weights[e]);
    axis->weights[e] = weights;
  }
  axis->floats = !axis->dirichlet[0] && !axis->dirichlet[1] && axis->robin[0] == 0 && axis->robin[1] == 0 && !HasReaction(&grid->axis[a], axis);
  return changed;
}

/* Collective. Only an axis whose eigenproblem has changed gets new eigenvectors. */
PetscErrorCode EigenaxesUpdate(const Grid *grid, const Material *material, Eigenaxis axes[3])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  for (int a = 0; a < 3; a++) {
    Eigenaxis *axis = &axes[a];
    int        like = 0;

    if (!TakeMaterial(grid, material, a, axis)) continue;
    while (like < a && !AreAlike(&grid->axis[a], axis, &grid->axis[like], &axes[like])) like++;
    PetscCall(PetscLogEventBegin(events.eigenvectors, 0, 0, 0, 0));
    int failed = like == a && !rank && SetSize(axis, SET_SPECTRUM) && Diagonalize(grid, a, axis);

    PetscCall(PetscLogEventEnd(events.eigenvectors, 0, 0, 0, 0));
    PetscCallMPI(MPI_Bcast(&failed, 1, MPI_INT, 0, grid->comm));
    if (failed) axis->robin[0] = -1;
    PetscCheck(!failed, grid->comm, PETSC_ERR_LIB, "The eigenvectors of the %c axis could not be found", AxisLetter(a));
    PetscCall(ShareEigenvectors(grid->comm, &axes[like], axis));
    ArrangeEigenvectors(axis);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
