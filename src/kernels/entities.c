/* Changes of basis on faces, edges and vertices, LANES entities at a time */
#include "kernels/batch.h"
#include "kernels/simd.h"

INLINE double *EntityAddress(EntityArray array, const Entity *entity)
{
  return array.nodal.values ? array.nodal.values + entity->node : Address(array.skeleton, entity->index, NULL);
}

/* The steps along the one or two axes of an entity */
static void EntitySteps(EntityArray array, int kind, int n, ptrdiff_t step[2])
{
  step[0] = 1;
  step[1] = n;
  for (int axis = 0, found = 0; axis < 3 && array.nodal.values; axis++)
    if (kind >> axis & 1) step[found++] = array.nodal.stride[axis];
}

static void GatherStrided(int n, const double *const lanes[LANES], int rows, const ptrdiff_t step[2], Vector *out)
{
  for (int b = 0; b < rows; b++) {
    for (int a = 0; a < n; a++) {
      Vector v = {0};

      UNROLL
      for (int l = 0; l < LANES; l++) v[l] = lanes[l][a * step[0] + b * step[1]];
      out[b * n + a] = v;
    }
  }
}

static void ScatterStrided(int n, const Vector *in, int rows, const ptrdiff_t step[2], double *const lanes[LANES])
{
  for (int b = 0; b < rows; b++) {
    for (int a = 0; a < n; a++) {
      UNROLL
      for (int l = 0; l < LANES; l++) lanes[l][a * step[0] + b * step[1]] = in[b * n + a][l];
    }
  }
}

void KernelTransform(const KernelContext *ctx, const HalfMatrix *T, const double *weights, int kind, size_t count, const Entity *entities, EntityArray from,
                     EntityArray to)
{
  const int            n = ctx->modes->n, rows = KindDimension(kind) == 2 ? n : 1;
  const LineOperations lines = LinesGet(n);
  const Batch          batch = BatchCreate(n, ctx->work);
  Vector              *in = BatchFace(n, &batch, 0, 0), *middle = BatchFace(n, &batch, 0, 1);
  ptrdiff_t            fromStep[2], toStep[2];

  if (kind == KIND_VERTEX) {
    for (size_t e = 0; e < count; e++) *EntityAddress(to, entities + e) = (weights ? weights[e] : 1) * *EntityAddress(from, entities + e);
    return;
  }
  EntitySteps(from, kind, n, fromStep);
  EntitySteps(to, kind, n, toStep);
  for (size_t first = 0; first < count; first += LANES) {
    const double *source[LANES];
    double       *target[LANES];
    Vector        weight = {0}, *out = middle;

    for (int l = 0; l < LANES; l++) {
      const Entity *e = entities + (first + l < count ? first + l : count - 1);

      source[l] = EntityAddress(from, e);
      target[l] = EntityAddress(to, e);
      weight[l] = weights ? weights[e - entities] : 1;
    }
    if (fromStep[0] == 1) lines.gather(n, source, rows, fromStep[1], in);
    else GatherStrided(n, source, rows, fromStep, in);
    lines.multiply(n, T, rows, (Lines){in, 1, n}, (Lines){middle, 1, n}, NULL);
    if (KindDimension(kind) == 2) {
      out = in;
      lines.multiply(n, T, n, (Lines){middle, n, 1}, (Lines){out, n, 1}, NULL);
    }
    for (int q = 0; q < rows * n && weights; q++) out[q] *= weight;
    if (toStep[0] == 1) lines.scatter(n, out, rows, toStep[1], target);
    else ScatterStrided(n, out, rows, toStep, target);
  }
}
