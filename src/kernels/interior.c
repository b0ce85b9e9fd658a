/*
  Condensation and recovery of the interiors. The transformed cube is kept divided by s_i s_j s_k, like the faces of a batch.
  Its transformation along z is done one y plane at a time, just where that plane is used.
*/
#include "kernels/batch.h"
#include "kernels/simd.h"

typedef struct {
  int            n, planeStep;
  const Modes   *modes;
  LineOperations lines;
  Batch          batch;
  Vector        *cube, *plane[2];
  Vector         scale, constant; /* of the load, for this batch */
} Interior;

static Interior InteriorCreate(const KernelContext *ctx)
{
  const int n = ctx->modes->n;
  Interior  I = {.n = n, .planeStep = n * n | 1, .modes = ctx->modes, .lines = LinesGet(n), .batch = BatchCreate(n, ctx->work)};

  for (int i = 0; i < 2; i++) I.plane[i] = BatchTake(&I.batch, Padded(n * n));
  I.cube = BatchTake(&I.batch, n * I.planeStep);
  return I;
}

static void FindPlane(NodalArray array, const Element *elements, int k, double *lanes[LANES])
{
  for (int l = 0; l < LANES; l++) lanes[l] = array.values + elements[l].node + k * array.stride[2];
}

/* out = (T x T) in, through plane[1], while plane k of the elements is fetched */
static void TransformPlane(const Interior *I, const HalfMatrix *T, Vector *in, Vector *out, NodalArray array, const Element *elements, int k)
{
  const int n = I->n;
  double   *lanes[LANES];
  Ahead     ahead[2] = {{.step = array.stride[1]}, {.step = array.stride[1]}};

  FindPlane(array, elements, k, lanes);
  for (int l = 0; l < LANES; l++) ahead[l / (LANES / 2)].lanes[l % (LANES / 2)] = lanes[l];
  I->lines.multiply(n, T, n, (Lines){in, 1, n}, (Lines){I->plane[1], 1, n}, &ahead[0]);
  I->lines.multiply(n, T, n, (Lines){I->plane[1], n, 1}, (Lines){out, n, 1}, &ahead[1]);
}

/* Takes the factors of the load of the batch that starts at element e */
static void BeginBatch(Interior *I, const KernelContext *ctx, const Element *elements, size_t e, const InteriorLoad *load)
{
  BatchSetCoefficients(I->n, &I->batch, ctx, elements + e);
  I->scale    = load->scale ? Load(load->scale + e, LANES) : Splat(1);
  I->constant = load->constant ? Load(load->constant + e, LANES) : Splat(0);
}

/* Reads the nodal load of the batch that starts at element e of count, and transforms it along x and y */
static void LoadCube(const Interior *I, size_t count, const Element *elements, size_t e, const InteriorLoad *load)
{
  const int n = I->n;

  for (int k = 0; k < n && load->nodal.values; k++) {
    const size_t next = k + 1 == n && e + LANES < count ? e + LANES : e;
    double      *lanes[LANES];

    FindPlane(load->nodal, elements + e, k, lanes);
    I->lines.gather(n, (const double *const *)lanes, n, load->nodal.stride[1], I->plane[0]);
    TransformPlane(I, load->T, I->plane[0], I->cube + k * I->planeStep, load->nodal, elements + next, (k + 1) % n);
  }
}

/* Where the nodal part of the load at (i, j, k) lies, at i + n k */
static Vector *FindLoadPlane(const Interior *I, const InteriorLoad *load, size_t e, int j)
{
  return load->kept ? (Vector *)load->kept + (e / LANES * I->n + j) * I->n * I->n : I->plane[0];
}

static void LoadPlane(const Interior *I, const InteriorLoad *load, int j, Vector *plane)
{
  const int n = I->n;

  if (load->nodal.values) I->lines.multiply(n, load->T, n, (Lines){I->cube + j * n, I->planeStep, 1}, (Lines){plane, n, 1}, NULL);
  else
    for (int q = 0; q < n * n; q++) plane[q] = Splat(0);
}

/* The constant part of the load at (i, j, k) is this times c_i / s_i */
INLINE Vector RowConstant(const Interior *I, int j, int k)
{
  return I->constant * (I->modes->cOverS[j] * I->modes->cOverS[k]);
}

/* Divides an even mode and, if there is one, the odd mode that is step further on by their D, in one division */
INLINE void DividePair(bool paired, Vector base, const Vector *L, int step, Vector v[2])
{
  const Vector even = base + L[0];

  if (!paired) {
    v[0] /= even;
    return;
  }
  const Vector odd = base + L[step], both = 1 / (even * odd);

  v[0] *= both * odd;
  v[1] *= both * even;
}

/* Takes the rows below extent. Returns the plane's part of the moment, times the batch's sum. */
INLINE Vector CondensePlane(int n, const Interior *I, int extent, int j, const Vector *plane)
{
  const int    half  = (n + 1) / 2;
  const Modes *modes = I->modes;
  const Batch *batch = &I->batch;
  const Vector scale = I->scale, *L = BatchL(n, batch, 0), baseJ = batch->d0 + BatchL(n, batch, 1)[j];
  const double s2j    = modes->s2[j];
  Vector       moment = {0};

  for (int k = 0; k < extent; k++) {
    const Vector  base = baseJ + BatchL(n, batch, 2)[k], constant = RowConstant(I, j, k);
    const Vector *F   = plane + k * n;
    const double  s2k = modes->s2[k];
    Vector       *AY = Opaque(BatchFace(n, batch, 1, j >= half) + k * n), *AZ = Opaque(BatchFace(n, batch, 2, k >= half) + j * n);
    Vector        row = {0}, even = {0}, odd = {0};

    _Pragma("GCC unroll 5") for (int i = 0; i < half; i++)
    {
      const bool paired = i < n / 2;
      Vector     v[2]   = {scale * F[i] + I->modes->cOverS[i] * constant, paired ? scale * F[half + i] : Splat(0)};

      DividePair(paired, base, L + i, half, v);
      row += modes->cTimesS[i] * v[0];
      even += modes->s2[i] * v[0];
      AY[i] += s2j * v[0];
      AZ[i] += s2k * v[0];
      if (!paired) break;
      odd += modes->s2[half + i] * v[1];
      AY[half + i] += s2j * v[1];
      AZ[half + i] += s2k * v[1];
    }
    BatchFace(n, batch, 0, 0)[k * n + j] = even;
    BatchFace(n, batch, 0, 1)[k * n + j] = odd;
    moment += modes->cTimesS[j] * modes->cTimesS[k] * row;
  }
  return moment;
}

/* Leaves the solution in plane[0] */
INLINE void RecoverPlane(int n, const Interior *I, int j, const Vector *plane)
{
  const int    half    = (n + 1) / 2;
  const Batch *batch   = &I->batch;
  const Vector inverse = 1 / batch->sum, scale = inverse * I->scale, *L = BatchL(n, batch, 0), baseJ = batch->d0 + BatchL(n, batch, 1)[j];

  for (int k = 0; k < n; k++) {
    const Vector  base = baseJ + BatchL(n, batch, 2)[k], constant = inverse * RowConstant(I, j, k);
    const Vector *Y = Opaque(BatchFace(n, batch, 1, j >= half) + k * n), *Z = Opaque(BatchFace(n, batch, 2, k >= half) + j * n);
    const Vector *F = plane + k * n, even = BatchFace(n, batch, 0, 0)[k * n + j], odd = BatchFace(n, batch, 0, 1)[k * n + j];
    Vector       *u = Opaque(I->plane[0] + k * n);

    _Pragma("GCC unroll 5") for (int i = 0; i < half; i++)
    {
      const bool paired = i < n / 2;
      Vector     v[2]   = {scale * F[i] + I->modes->cOverS[i] * constant - (even + Y[i] + Z[i]),
                     paired ? scale * F[half + i] - (odd + Y[half + i] + Z[half + i]) : Splat(0)};

      DividePair(paired, base, L + i, half, v);
      u[i] = v[0];
      if (paired) u[half + i] = v[1];
    }
  }
}

typedef struct {
  Vector (*condense)(const Interior *, int extent, int j, const Vector *plane);
  void (*recover)(const Interior *, int j, const Vector *plane);
} PlaneOperations;

#define DEFINE_PLANES(name, size)                                                                                                                              \
  static Vector CondensePlane_##name(const Interior *I, int extent, int j, const Vector *plane)                                                                \
  {                                                                                                                                                            \
    return CondensePlane(size, I, extent, j, plane);                                                                                                           \
  }                                                                                                                                                            \
  static void RecoverPlane_##name(const Interior *I, int j, const Vector *plane)                                                                               \
  {                                                                                                                                                            \
    RecoverPlane(size, I, j, plane);                                                                                                                           \
  }
#define DEFINE_COMPILED_PLANES(size) DEFINE_PLANES(size, size)
FOR_EACH_COMPILED_SIZE(DEFINE_COMPILED_PLANES)
DEFINE_PLANES(Any, I->n)

static PlaneOperations PlanesGet(int n)
{
#define NAME_PLANES(name) {CondensePlane_##name, RecoverPlane_##name},
  static const PlaneOperations table[] = {FOR_EACH_COMPILED_SIZE(NAME_PLANES) NAME_PLANES(Any)};
  const int                    any     = (int)(sizeof(table) / sizeof(*table)) - 1;

  return table[n < any ? n : any];
}

void KernelCondense(const KernelContext *ctx, size_t count, const Element *elements, const InteriorLoad *load, SkeletonArray b, double *moment)
{
  Interior              I      = InteriorCreate(ctx);
  const int             extent = load->nodal.values ? I.n : (I.n + 1) / 2; /* a constant has even modes only */
  const PlaneOperations planes = PlanesGet(I.n);

  for (size_t e = 0; e < count; e += LANES) {
    Vector  sum = {0};
    Targets targets;

    BeginBatch(&I, ctx, elements, e, load);
    LoadCube(&I, count, elements, e, load);
    ClearFaces(I.n, &I.batch);
    for (int j = 0; j < extent; j++) {
      Vector *plane = FindLoadPlane(&I, load, e, j);

      LoadPlane(&I, load, j, plane);
      sum += planes.condense(&I, extent, j, plane);
    }
    Store(moment + e, LANES, sum / I.batch.sum);
    FindTargets(I.batch.zeros, I.batch.trash, elements + e, FACE_SLOTS, false, b, &targets);
    ScatterFaces(I.n, &I.batch, I.modes, (Vector[]){-I.batch.d[0], -I.batch.d[1], -I.batch.d[2]}, &targets);
  }
}

static void StoreCube(const Interior *I, const Element *elements, const HalfMatrix *B, NodalArray u)
{
  const int n = I->n;

  for (int k = 0; k < n; k++) {
    double *lanes[LANES];

    TransformPlane(I, B, I->cube + k * I->planeStep, I->plane[0], u, elements, k);
    FindPlane(u, elements, k, lanes);
    I->lines.scatter(n, I->plane[0], n, u.stride[1], lanes);
  }
}

void KernelRecover(const KernelContext *ctx, size_t count, const Element *elements, const InteriorLoad *load, SkeletonArray x, const HalfMatrix *B,
                   NodalArray u)
{
  Interior              I      = InteriorCreate(ctx);
  const int             n      = I.n;
  const PlaneOperations planes = PlanesGet(n);

  for (size_t e = 0; e < count; e += LANES) {
    Places sources;

    BeginBatch(&I, ctx, elements, e, load);
    FindSources(I.batch.zeros, elements + e, FACE_SLOTS, x, &sources);
    GatherFaces(n, false, &I.batch, I.modes, &sources);
    if (!load->kept) LoadCube(&I, count, elements, e, load);
    for (int j = 0; j < n; j++) {
      Vector *plane = FindLoadPlane(&I, load, e, j);

      if (!load->kept) LoadPlane(&I, load, j, plane);
      planes.recover(&I, j, plane);
      I.lines.multiply(n, B, n, (Lines){I.plane[0], n, 1}, (Lines){I.cube + j * n, I.planeStep, 1}, NULL);
    }
    StoreCube(&I, elements + e, B, u);
  }
}
