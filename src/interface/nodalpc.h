/* -pc_type condsem */
#pragma once

#include "interface/condsemimpl.h"

/* nodalpc.c */
PetscErrorCode PCCreate_CondSEM(PC);

/* hostgrid.c. All NULL if the host's partition is the grid's. */
typedef struct {
  VecScatter scatter;
  Vec        r, z; /* in the grid's partition */
} HostLink;

PetscErrorCode HostGridCreateCondSEM(PC, DM, CondSEM *);
PetscErrorCode HostGridConnect(Grid *, DM, Vec host, HostLink *);
PetscErrorCode HostCarry(const HostLink *, ScatterMode, Vec from, Vec to);
PetscErrorCode HostLinkDestroy(HostLink *);

/* hostrows.c */
typedef struct {
  ptrdiff_t   node;
  PetscScalar diagonal, value; /* the host's entry; and the solution there, during an application */
} DiagonalRow;

typedef struct {
  const Grid  *grid;
  size_t       count, dirichletCount; /* these come first */
  DiagonalRow *row;
  bool         columnsKept;
} HostRows;

PetscErrorCode HostCreateVec(Mat, bool withValues, Vec *);
PetscErrorCode HostRowsExamine(HostRows *, const HostLink *, Mat, const Skeleton *);
PetscErrorCode HostRowsSolve(HostRows *, bool coupled, Vec r, Vec z);
PetscErrorCode HostRowsInsert(const HostRows *, Vec z);
PetscErrorCode HostRowsCorrectTransposed(HostRows *, const HostLink *, Mat, Vec hostR, Vec hostZ);
