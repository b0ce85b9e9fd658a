/* One timed solve from nothing, by the library or by a peer */
#pragma once

#include "measure.h"
#include "problem.h"

typedef enum {
  RENEW_NOTHING,
  RENEW_LAMBDA,
  RENEW_KAPPA,
  RENEW_FACTOR
} Renewal;

typedef struct {
  Problem   problem;
  Vec       u;
  Vec       reference, work;     /* the discrete solution, if solutions are compared */
  PetscReal accuracy;            /* the relative difference from it at which an iterative peer stops */
  PetscReal floor;               /* the least that accuracy may be */
  PetscReal timeLimit, patience; /* for an iterative peer's set-up and solve */
  double    fastest;             /* the least time of one so far */
  PetscInt  repeats;             /* further solves with the same object */
  Renewal   renewal;             /* what the library is given anew before each of them */
} Contest;

typedef struct {
  double    setUp, solve, repeated, renewed; /* seconds */
  PetscReal difference;                      /* of the first solution from the reference */
  PetscInt  iterations;
  bool      converged;
} Outcome;

/* The library leaves its solution in contest->u */
PetscErrorCode RunLibrary(const Contest *contest, const char prefix[], Outcome *outcome);
PetscErrorCode RunPeer(const Contest *contest, const char prefix[], double timeLimit, Outcome *outcome);

/* Raises an error unless a peer can take part */
PetscErrorCode CheckFitForPeers(const Contest *contest);
