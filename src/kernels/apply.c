/*
  The condensed operator, y = (H_BB - H_BI H_II^-1 H_IB) x, a batch of elements at a time. "The kernel" in docs/method.md has the
  formulas. The frame is an element's edges and vertices.
*/
#include "kernels/octants.h"
#include "kernels/simd.h"
#include "kernels/slices.h"

/* These two are the same for all degrees from 2 on, so they are compiled once. At degree 1 an element has only vertices. */
NOINLINE void FindAllSources(const double *zeros, const Element *lanes, const SkeletonArray *x, Places *sources)
{
  FindSources(zeros, lanes, ALL_SLOTS, *x, sources);
}

NOINLINE void FindAllTargets(const double *zeros, const double *trash, const Element *lanes, bool overwrite, const SkeletonArray *y, Targets *targets)
{
  FindTargets(zeros, trash, lanes, ALL_SLOTS, overwrite, *y, targets);
}

/* n is the degree less 1. sliced chooses between the two orders in which the interior modes are visited. */
INLINE void Apply(int n, bool sliced, const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const Modes   *modes     = ctx->modes;
  const bool     hasFaces  = n > 0;
  const bool     overwrite = mode != APPLY_SUBTRACT;
  const bool     eliminate = mode != APPLY_PRIMARY;
  const Element *end       = elements + count;
  Batch          batch     = BatchCreate(n, ctx->work);
  Vector        *frame     = BatchTake(&batch, Layout(n).size);
  Places         sources;

  if (!count) return;
  if (hasFaces) FindAllSources(batch.zeros, elements, &x, &sources);
  for (const Element *lanes = elements; lanes < end; lanes += LANES) {
    Prefetch prefetch;
    Targets  targets;

    if (end - lanes >= 4 * LANES) PrefetchElements(lanes + 3 * LANES);

    /* d_0 and d_a over their sum, and d_a Lambda, of which D_ijk is formed */
    BatchSetCoefficients(n, &batch, ctx, lanes);

    /* Where the entities lie in x and in y */
    if (hasFaces) FindAllTargets(batch.zeros, batch.trash, lanes, overwrite, &y, &targets);
    else {
      FindSources(batch.zeros, lanes, VERTEX_SLOTS, x, &sources);
      FindTargets(batch.zeros, batch.trash, lanes, VERTEX_SLOTS, overwrite, y, &targets);
    }

    /* The weights W = d_a^2 s^2 / m, the ends' eigenvalues, and the scales that take results back to true values */
    const Scales scales = FrameSetCoefficients(n, &batch, modes, overwrite ? batch.sum : -batch.sum, frame);

    /* H_BB among the edges and vertices, octant by octant */
    GatherFrame(n, &batch, modes, &scales, &sources, frame);

    if (hasFaces) {
      /* X_jk = d_1 x_jk / (s_j s_k) for the sum and the difference of opposite faces, and likewise Y and Z */
      GatherFaces(n, sliced, &batch, modes, &sources);

      /* The next batch's input arrives during the arithmetic */
      if (lanes + LANES < end) FindAllSources(batch.zeros, lanes + LANES, &x, &sources);
      PrefetchBegin(n, y, &targets.to, &sources, &prefetch);

      /* H_BB of the faces, less H_BI H_II^-1 H_IB:  v_ijk = (X_jk + Y_ik + Z_ij) / D_ijk,  A_jk = sum over i of s_i^2 v_ijk */
      if (sliced) ApplySlices(n, eliminate, &batch, frame, &prefetch);
      else ApplyOctants(n, eliminate, &batch, frame, &prefetch);
      FENCE();

      /* Times s_j s_k, and from sums and differences back to the two faces of y */
      ScatterFaces(n, &batch, modes, scales.face, &targets);
    }

    /* From the octants back to the edges and vertices of y */
    ScatterFrame(n, modes, &scales, frame, &targets);
  }
}

typedef void ApplyFunction(const KernelContext *, int, size_t, const Element *, SkeletonArray, SkeletonArray);

#define DEFINE_APPLY(size)                                                                                                                                     \
  static void Apply_##size(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)                        \
  {                                                                                                                                                            \
    Apply(size, size <= LARGEST_UNROLLED, ctx, mode, count, elements, x, y);                                                                                   \
  }
#define NAME_APPLY(size) Apply_##size,

FOR_EACH_COMPILED_SIZE(DEFINE_APPLY)

static ApplyFunction *const compiled[] = {FOR_EACH_COMPILED_SIZE(NAME_APPLY)};

void KernelApply(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const int n = ctx->modes->n;

  if (n < (int)(sizeof(compiled) / sizeof(*compiled))) compiled[n](ctx, mode, count, elements, x, y);
  else Apply(n, false, ctx, mode, count, elements, x, y);
}
