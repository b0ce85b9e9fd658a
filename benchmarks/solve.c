static const char help[] =
  "Times set-up and solve of one problem by several solvers, each from nothing. A case with -peer is not the library's.\n"
  "  -compare           measures each solution against the discrete one; peers iterate to the accuracy of the first case\n"
  "  -floor <1e-10>     no peer is asked for a smaller relative error\n"
  "  -time_limit <s>    stops an iterative peer in the first round; it then sits out the others\n"
  "  -patience <f>      extends that to f times the fastest iterative peer so far, so the first has no limit\n"
  "  -export <file>     writes the problem, its solution and that accuracy, for a peer in another program\n"
  "  -least_rounds <1>  so many rounds are run whatever the budget\n"
  "  -repeats <0>       further solves with the same object\n"
  "  -renew <what>      lambda or kappa: changes it slightly before each of those, and times that set-up as renewed_s\n"
  "  -renew factor      gives the nodal factor anew before each of those; renewed_s is such a solve, and repeated_s one without\n"
  "growth_bytes is what the first case adds to the peak memory, beyond f and u. -compare leaves freed memory, which hides some of it.\n\n";

#include "support/export.h"

typedef struct {
  Outcome best;
  double  spent, growth, samples;
} Case;

static PetscErrorCode ComputeReference(Contest *contest)
{
  Outcome outcome = {0};

  PetscFunctionBeginUser;
  PetscCall(
    PetscOptionsSetValue(NULL, "-reference_pc_type", contest->problem.type == PROBLEM_BOX || contest->problem.factor ? PCCONDSEMFDM : PCCONDSEMMULTISCALE));
  PetscCall(PetscOptionsSetValue(NULL, "-reference_ksp_rtol", "1e-15"));
  PetscCall(RunLibrary(contest, "reference_", &outcome));
  PetscCheck(outcome.converged, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The reference solve did not converge");
  PetscCall(VecDuplicate(contest->u, &contest->reference));
  PetscCall(VecDuplicate(contest->u, &contest->work));
  PetscCall(VecCopy(contest->u, contest->reference));
  PetscFunctionReturn(0);
}

static PetscErrorCode ContestCreate(Contest *contest)
{
  const char *const renewals[] = {"nothing", "lambda", "kappa", "factor", "Renewal", "RENEW_", NULL};
  PetscEnum         renewal    = (PetscEnum)RENEW_NOTHING;
  PetscBool         compare    = PETSC_FALSE;

  PetscFunctionBeginUser;
  *contest = (Contest){.floor = 1e-10, .timeLimit = INFINITY, .fastest = INFINITY};
  PetscCall(ProblemCreate(NULL, &contest->problem));
  PetscCall(ProblemCreateData(&contest->problem));
  PetscCall(VecDuplicate(contest->problem.f, &contest->u));
  PetscCall(VecZeroEntries(contest->u));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-compare", &compare, NULL));
  if (compare) PetscCall(ComputeReference(contest));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-floor", &contest->floor, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &contest->timeLimit, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-patience", &contest->patience, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeats", &contest->repeats, NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-renew", renewals, &renewal, NULL));
  contest->renewal = (Renewal)renewal;
  PetscFunctionReturn(0);
}

static PetscErrorCode ContestDestroy(Contest *contest)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&contest->u));
  PetscCall(VecDestroy(&contest->reference));
  PetscCall(VecDestroy(&contest->work));
  PetscCall(ProblemDestroy(&contest->problem));
  PetscFunctionReturn(0);
}

static double TimeLimit(const Contest *contest)
{
  return contest->patience > 0 ? fmax(contest->timeLimit, contest->patience * contest->fastest) : contest->timeLimit;
}

/* Set-up and first solve are kept from the round in which their sum was least */
static PetscErrorCode RunCase(Contest *contest, PetscInt index, Case *c)
{
  const double start   = Now();
  Outcome      outcome = {.setUp = INFINITY, .solve = INFINITY, .repeated = c->best.repeated, .renewed = c->best.renewed, .difference = NAN};
  char         prefix[PREFIX_SIZE];
  PetscBool    isPeer;

  PetscFunctionBeginUser;
  PetscCall(CasePrefix(index, prefix));
  PetscCall(PetscOptionsHasName(NULL, prefix, "-peer", &isPeer));
  if (isPeer && c->samples > 0 && !c->best.converged) PetscFunctionReturn(0);
  PetscCall(isPeer ? RunPeer(contest, prefix, c->samples > 0 ? INFINITY : TimeLimit(contest), &outcome) : RunLibrary(contest, prefix, &outcome));
  if (isPeer && outcome.converged && outcome.iterations > 1) contest->fastest = fmin(contest->fastest, outcome.setUp + outcome.solve);
  if (outcome.setUp + outcome.solve < c->best.setUp + c->best.solve) c->best = outcome;
  c->best.repeated = outcome.repeated;
  c->best.renewed  = outcome.renewed;
  if (index == 0) contest->accuracy = fmax(outcome.difference, contest->floor);
  c->samples++;
  c->spent += Now() - start;
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Schedule schedule;
  Contest  contest;
  Case     cases[MAX_CASES];
  double   before, peak;
  PetscInt least                    = 1;
  char     path[PETSC_MAX_PATH_LEN] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ScheduleFromOptions(&schedule));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-least_rounds", &least, NULL));
  PetscCall(ContestCreate(&contest));
  for (int i = 0; i < MAX_CASES; i++)
    cases[i] = (Case){.best = {.setUp = INFINITY, .solve = INFINITY, .repeated = INFINITY, .renewed = INFINITY}, .growth = NAN};
  PetscCall(RestartPeakMemory(&before));
  for (PetscInt round = 0; round < schedule.rounds; round++) {
    for (PetscInt i = 0; i < schedule.cases; i++) {
      if (round < least || cases[i].spent < schedule.budget) PetscCall(RunCase(&contest, i, &cases[i]));
      if (round || i) continue;
      PetscCall(GetPeakMemory(&peak));
      cases[0].growth = peak - before;
    }
  }
  for (PetscInt i = 0; i < schedule.cases; i++) {
    const Outcome *best = &cases[i].best;

    PetscCall(PRINT_FIGURES({"unknowns", contest.problem.unknowns}, {"iterations", best->iterations}, {"converged", best->converged}, {"setup_s", best->setUp},
                            {"solve_s", best->solve}, {"total_s", best->setUp + best->solve}, {"repeated_s", best->repeated}, {"renewed_s", best->renewed},
                            {"difference", best->difference}, {"samples", cases[i].samples}, {"growth_bytes", cases[i].growth}));
  }
  PetscCall(PetscOptionsGetString(NULL, NULL, "-export", path, sizeof(path), NULL));
  if (path[0]) PetscCall(ContestExport(&contest, path));
  PetscCall(ContestDestroy(&contest));
  PetscCall(PetscFinalize());
  return 0;
}
