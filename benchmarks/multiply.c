static const char help[] = "Times the set-up and the MatMult of several condensed operators. Each case has its own problem.\n\n";

#include "support/measure.h"
#include "support/problem.h"

typedef struct {
  Problem problem;
  Mat     A;
  Vec     x, y;
  double  setUp, multiply, spent;
} Case;

/* Some of the set-up waits for the first product, so that one is timed with it */
static PetscErrorCode SetUpCase(PetscInt index, Case *c)
{
  char   prefix[PREFIX_SIZE];
  double start = Now(), time;

  PetscFunctionBeginUser;
  PetscCall(CasePrefix(index, prefix));
  PetscCall(ProblemCreate(prefix, &c->problem));
  PetscCall(CondSEMGetOperator(c->problem.sem, &c->A));
  time = Now() - start;
  PetscCall(MatCreateVecs(c->A, &c->x, &c->y));
  PetscCall(VecSetRandom(c->x, NULL));
  PetscCall(VecCopy(c->x, c->y));
  start = Now();
  PetscCall(MatMult(c->A, c->x, c->y));
  KeepBest(start - time, &c->setUp);
  PetscFunctionReturn(0);
}

/* Each round has new memory, as the speed depends on where the pages happen to lie */
static PetscErrorCode RunCase(PetscInt index, Case *c)
{
  const double start = Now();

  PetscFunctionBeginUser;
  PetscCall(SetUpCase(index, c));
  PetscCall(TimeMultiply(c->A, c->x, c->y, &c->multiply));
  PetscCall(VecDestroy(&c->x));
  PetscCall(VecDestroy(&c->y));
  PetscCall(ProblemDestroy(&c->problem));
  c->spent += Now() - start;
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Schedule schedule;
  Case     cases[MAX_CASES];

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ScheduleFromOptions(&schedule));
  for (int i = 0; i < MAX_CASES; i++) cases[i] = (Case){.setUp = INFINITY, .multiply = INFINITY};
  for (PetscInt round = 0; round < schedule.rounds; round++) {
    for (PetscInt i = 0; i < schedule.cases; i++) {
      if (cases[i].spent < schedule.budget) PetscCall(RunCase(i, &cases[i]));
    }
  }
  for (const Case *c = cases; c < cases + schedule.cases; c++) {
    PetscCall(PRINT_FIGURES({"unknowns", c->problem.unknowns}, {"kept_elements", c->problem.keptElements}, {"setup_s", c->setUp - c->multiply},
                            {"multiply_s", c->multiply}));
  }
  PetscCall(PetscFinalize());
  return 0;
}
