#include "contest.h"
#include "box.h"

typedef enum {
  PEER_AIJ,             /* the assembled matrix */
  PEER_SEVEN_POINT,     /* the Cartesian matrix-free operator, with the seven-point matrix for the preconditioner */
  PEER_MATRIX_FREE,     /* the matrix-free operator for any geometry */
  PEER_CARTESIAN,       /* the matrix-free operator for Cartesian grids */
  PEER_DIAGONALIZATION, /* the direct solver */
} PeerType;

static const char *const peerTypes[] = {"aij", "sevenpoint", "matrixfree", "cartesian", "diagonalization", "PeerType", "PEER_", NULL};

PetscErrorCode ComputeDifference(const Contest *contest, Vec u, PetscReal *difference)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(contest->work, -1, u, contest->reference));
  PetscCall(VecNorm(contest->work, NORM_2, difference));
  PetscCall(VecNorm(contest->reference, NORM_2, &norm));
  *difference /= norm;
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadKSP(KSP ksp, Outcome *outcome)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  outcome->converged = reason > 0;
  PetscFunctionReturn(0);
}

/* A slightly different problem for each count. The factors of kappa differ from element to element, as a common one needs no new set-up. */
static PetscErrorCode Renew(const Contest *contest, PetscInt count, CondSEM sem, double *best)
{
  const double change = 1e-3 * (double)count;
  PetscReal    lambda;
  DM           dm;
  Vec          kappa, first, sigma;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetLambda(contest->problem.sem, &lambda));
  PetscCall(CondSEMGetCoefficients(contest->problem.sem, &first, &sigma));
  PetscCall(CondSEMGetElementDM(contest->problem.sem, &dm));
  PetscCall(DMCreateGlobalVector(dm, &kappa));
  PetscCall(VecSetRandom(kappa, NULL));
  PetscCall(VecScale(kappa, change));
  PetscCall(VecShift(kappa, 1));
  if (first) PetscCall(VecPointwiseMult(kappa, kappa, first));
  const double start = Now();

  PetscCall(contest->renewal == RENEW_KAPPA ? CondSEMSetCoefficients(sem, kappa, sigma) : CondSEMSetLambda(sem, lambda + change * fmax(lambda, 1e-3)));
  PetscCall(CondSEMSetUp(sem));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc)); /* which a KSP that has solved leaves to the first application */
  KeepBest(start, best);
  PetscCall(VecDestroy(&kappa));
  PetscFunctionReturn(0);
}

PetscErrorCode RunLibrary(const Contest *contest, const char prefix[], Outcome *outcome)
{
  CondSEM sem;
  KSP     ksp;
  double  start = Now();

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateSolver(&contest->problem, prefix, &sem));
  PetscCall(CondSEMSetUp(sem));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPSetUp(ksp));
  KeepBest(start, &outcome->setUp);
  for (PetscInt i = 0; i <= contest->repeats; i++) {
    if (i && contest->renewal != RENEW_NOTHING) PetscCall(Renew(contest, i, sem, &outcome->renewed));
    PetscCall(ProblemResetSolution(&contest->problem, contest->u));
    start = Now();
    PetscCall(CondSEMSolve(sem, contest->problem.f, contest->u));
    KeepBest(start, i ? &outcome->repeated : &outcome->solve);
    if (!i) PetscCall(ReadKSP(ksp, outcome));
    if (!i && contest->reference) PetscCall(ComputeDifference(contest, contest->u, &outcome->difference));
  }
  PetscCall(CondSEMDestroy(&sem));
  PetscFunctionReturn(0);
}

typedef struct {
  const Contest *contest;
  double         deadline, time; /* time is what the referee has used itself */
  PetscReal      nextNorm;
} Referee;

/*
  Residuals of different systems do not compare, so a peer stops by its true error, and is not charged for computing that. The error is
  computed only when the residual has fallen far enough for it to be near, as that evicts the peer's data from the cache.
*/
static PetscErrorCode Judge(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Referee     *referee = context;
  const double start   = Now();
  PetscReal    difference;
  Vec          u;

  PetscFunctionBeginUser;
  *reason = isfinite(norm) && start - referee->time < referee->deadline ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_ITS;
  if (iteration && norm > referee->nextNorm) PetscFunctionReturn(0);
  PetscCall(KSPBuildSolution(ksp, NULL, &u));
  PetscCall(ComputeDifference(referee->contest, u, &difference));
  if (difference <= referee->contest->accuracy) *reason = KSP_CONVERGED_RTOL;
  referee->nextNorm = difference > 100 * referee->contest->accuracy ? norm / 3 : INFINITY;
  referee->time += Now() - start;
  PetscFunctionReturn(0);
}

static PetscErrorCode Iterate(const Contest *contest, const char prefix[], Mat A, Mat P, Vec F, Outcome *outcome)
{
  KSP     ksp;
  double  start   = Now();
  Referee referee = {.contest = contest, .deadline = start + contest->timeLimit};

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, prefix));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL)); /* which costs CG nothing */
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetConvergenceTest(ksp, Judge, &referee, NULL));
  PetscCall(KSPSetUp(ksp));
  KeepBest(start, &outcome->setUp);
  start = Now();
  PetscCall(KSPSolve(ksp, F, contest->u));
  KeepBest(start + referee.time, &outcome->solve);
  PetscCall(ReadKSP(ksp, outcome));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

/* Building the matrices and the load is not timed */
static PetscErrorCode RunIterativePeer(const Contest *contest, const char prefix[], const Box *box, PeerType type, Outcome *outcome)
{
  Mat A, P = NULL;
  Vec F;

  PetscFunctionBeginUser;
  PetscCheck(contest->reference, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "An iterative peer needs -compare");
  if (type == PEER_AIJ) PetscCall(BoxAssemble(box, false, &A));
  else PetscCall(BoxCreateMatrixFree(box, type != PEER_MATRIX_FREE, &A));
  if (type == PEER_SEVEN_POINT) PetscCall(BoxAssemble(box, true, &P));
  PetscCall(MatCreateVecs(A, NULL, &F));
  PetscCall(BoxComputeLoad(box, contest->problem.f, F));
  PetscCall(Iterate(contest, prefix, A, P ? P : A, F, outcome));
  PetscCall(VecDestroy(&F));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(0);
}

static PetscErrorCode RunDirectPeer(const Contest *contest, const char prefix[], const Box *box, Outcome *outcome)
{
  Mat      inverse;
  PetscInt panel = box->size;
  double   start = Now();

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, prefix, "-panel", &panel, NULL));
  PetscCall(BoxCreateInverse(box, panel, &inverse));
  KeepBest(start, &outcome->setUp);
  for (PetscInt i = 0; i <= contest->repeats; i++) {
    PetscCall(ProblemResetSolution(&contest->problem, contest->u));
    start = Now();
    PetscCall(MatMult(inverse, contest->problem.f, contest->u));
    KeepBest(start, i ? &outcome->repeated : &outcome->solve);
  }
  outcome->iterations = 1;
  outcome->converged  = true;
  PetscCall(MatDestroy(&inverse));
  PetscFunctionReturn(0);
}

PetscErrorCode RunPeer(const Contest *contest, const char prefix[], Outcome *outcome)
{
  PetscEnum type = (PetscEnum)PEER_AIJ;
  Box      *box;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEnum(NULL, prefix, "-peer", peerTypes, &type, NULL));
  PetscCall(BoxCreate(&contest->problem, &box));
  if ((PeerType)type == PEER_DIAGONALIZATION) PetscCall(RunDirectPeer(contest, prefix, box, outcome));
  else PetscCall(RunIterativePeer(contest, prefix, box, (PeerType)type, outcome));
  PetscCall(BoxDestroy(&box));
  if (contest->reference) PetscCall(ComputeDifference(contest, contest->u, &outcome->difference));
  PetscFunctionReturn(0);
}
