/* The condensed operator as the paper writes it: one element at a time, without parity, in 13 n^3 multiplications */
#include "kernels/batch.h"
#include "kernels/simd.h"

typedef struct {
  int     n;
  double  d[3], d0;
  double  k[2][MAX_MODES]; /* the stiffness of each mode against each end */
  double *x[SLOTS], *y[SLOTS];
} Plain;

/* The terms of H_BB that act along one axis between an entity that ends there, its opposite, and the entity between them */
static void PrimaryAlongAxis(const Plain *P, const Modes *modes, int axis, int kind, int corner)
{
  const int     n = P->n, between = kind | 1 << axis, side = corner >> axis & 1;
  const int     inner = KindSize(kind & ((1 << axis) - 1), n), outer = KindSize(kind >> (axis + 1), n);
  const double *x = P->x[Slot(kind, corner)], *opposite = P->x[Slot(kind, corner ^ 1 << axis)];
  double       *y = P->y[Slot(kind, corner)], weight = P->d[axis];

  for (int ends = 2 - KindDimension(kind); ends > 0; ends--) weight *= modes->w0;
  for (int q = 0; q < inner * outer; q++) y[q] += weight * (modes->K00 * x[q] + modes->K0p * opposite[q]);
  if (between == KIND_INTERIOR) return;

  const double *xb = P->x[Slot(between, corner)];
  double       *yb = P->y[Slot(between, corner)];

  for (int o = 0; o < outer; o++) {
    for (int m = 0; m < n; m++) {
      for (int i = 0; i < inner; i++) {
        y[o * inner + i] += weight * P->k[side][m] * xb[(o * n + m) * inner + i];
        yb[(o * n + m) * inner + i] += weight * P->k[side][m] * x[o * inner + i];
      }
    }
  }
}

/* The terms of H_BB that are diagonal: the mass, and Lambda along the axes that the entity extends along */
static void PrimaryDiagonal(const Plain *P, const Modes *modes, int kind, int corner)
{
  const double *x = P->x[Slot(kind, corner)];
  double       *y = P->y[Slot(kind, corner)], mass = 1, d[2] = {0, 0};
  int           length[2] = {1, 1};

  for (int axis = 0, found = 0; axis < 3; axis++) {
    if (kind >> axis & 1) {
      length[found] = P->n;
      d[found++]    = P->d[axis];
    } else mass *= modes->w0;
  }
  for (int b = 0; b < length[1]; b++)
    for (int a = 0; a < length[0]; a++) y[b * length[0] + a] += mass * (P->d0 + d[0] * modes->Lambda[a] + d[1] * modes->Lambda[b]) * x[b * length[0] + a];
}

/* u = D^-1 H_IB x, and y -= H_BI u, a line along x at a time */
static void EliminateLine(const Plain *P, const Modes *modes, int j, int k)
{
  const int     n = P->n, X[2] = {Slot(6, 0), Slot(6, 1)}, Y[2] = {Slot(5, 0), Slot(5, 2)}, Z[2] = {Slot(3, 0), Slot(3, 4)};
  const double  x0 = P->d[0] * P->x[X[0]][k * n + j], x1 = P->d[0] * P->x[X[1]][k * n + j];
  const double  ky[2] = {P->d[1] * P->k[0][j], P->d[1] * P->k[1][j]}, kz[2] = {P->d[2] * P->k[0][k], P->d[2] * P->k[1][k]};
  const double  base = P->d0 + P->d[1] * modes->Lambda[j] + P->d[2] * modes->Lambda[k];
  const double *y0 = P->x[Y[0]] + k * n, *y1 = P->x[Y[1]] + k * n, *z0 = P->x[Z[0]] + j * n, *z1 = P->x[Z[1]] + j * n;
  double *restrict ry0 = P->y[Y[0]] + k * n, *restrict ry1 = P->y[Y[1]] + k * n, *restrict rz0 = P->y[Z[0]] + j * n, *restrict rz1 = P->y[Z[1]] + j * n;
  double sum0 = 0, sum1 = 0;

#pragma omp simd reduction(+ : sum0, sum1)
  for (int i = 0; i < n; i++) {
    const double u = (P->k[0][i] * x0 + P->k[1][i] * x1 + ky[0] * y0[i] + ky[1] * y1[i] + kz[0] * z0[i] + kz[1] * z1[i]) / (base + P->d[0] * modes->Lambda[i]);

    sum0 += P->k[0][i] * u;
    sum1 += P->k[1][i] * u;
    ry0[i] -= ky[0] * u;
    ry1[i] -= ky[1] * u;
    rz0[i] -= kz[0] * u;
    rz1[i] -= kz[1] * u;
  }
  P->y[X[0]][k * n + j] -= P->d[0] * sum0;
  P->y[X[1]][k * n + j] -= P->d[0] * sum1;
}

static void ApplyElement(const Plain *P, const Modes *modes, bool eliminate)
{
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    for (int corner = 0; corner < 8; corner++) {
      if (corner & kind) continue;
      PrimaryDiagonal(P, modes, kind, corner);
      for (int axis = 0; axis < 3; axis++)
        if (!(kind >> axis & 1)) PrimaryAlongAxis(P, modes, axis, kind, corner);
    }
  }
  for (int k = 0; k < P->n && eliminate; k++)
    for (int j = 0; j < P->n; j++) EliminateLine(P, modes, j, k);
}

void KernelApplyReference(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const Modes *modes   = ctx->modes;
  const int    n       = modes->n;
  const Batch  batch   = BatchCreate(n, ctx->work);
  const double sign    = mode == APPLY_SUBTRACT ? -1 : 1;
  double      *results = (double *)batch.rest;
  int          size[SLOTS], total = 0;
  Plain        P = {.n = n};

  for (int i = 0; i < n; i++) {
    P.k[0][i] = modes->s[i];
    P.k[1][i] = i < (n + 1) / 2 ? modes->s[i] : -modes->s[i];
  }
  for (int slot = 0; slot < SLOTS; slot++) {
    size[slot] = KindSize((slot % 3 == 2) | (slot / 3 % 3 == 2) << 1 | (slot / 9 == 2) << 2, n);
    P.y[slot]  = results + total;
    total += size[slot];
  }
  /* The flags of the first writer hold for the order of a batch, so its entities are cleared before its elements add to them */
  for (size_t e = 0; e < count; e++) {
    for (size_t l = e; l < e + LANES && e % LANES == 0 && mode != APPLY_SUBTRACT; l++) {
      for (int slot = 0; slot < SLOTS; slot++) {
        double *to = Address(y, elements[l].index[slot], batch.trash);

        for (int q = 0, end = elements[l].first >> slot & 1 ? size[slot] : 0; q < end; q++) to[q] = 0;
      }
    }
    for (int axis = 0; axis < 3; axis++) P.d[axis] = elements[e].d[axis];
    P.d0 = ctx->lambda * elements[e].d[3];
    for (int slot = 0; slot < SLOTS; slot++) P.x[slot] = Address(x, elements[e].index[slot], batch.zeros);
    for (int q = 0; q < total; q++) results[q] = 0;
    ApplyElement(&P, modes, mode != APPLY_PRIMARY);
    for (int slot = 0; slot < SLOTS; slot++) {
      double *to = Address(y, elements[e].index[slot], batch.trash);

      for (int q = 0; q < size[slot]; q++) to[q] += sign * P.y[slot][q];
    }
  }
}
