/* Clocks, cases and output. A program prints one line of JSON for each case. */
#pragma once

#include <condsem.h>
#include <stdbool.h>

enum {
  MAX_CASES   = 128,
  PREFIX_SIZE = 32
};

/* The cases take turns, so that a change in the machine's speed meets them all */
typedef struct {
  PetscInt  cases;  /* -cases: the options of case i have the prefix "case<i>_" */
  PetscInt  rounds; /* -rounds: the best counts */
  PetscReal budget; /* -budget: a case that has used so many seconds sits out the later rounds */
} Schedule;

PetscErrorCode ScheduleFromOptions(Schedule *schedule);
PetscErrorCode CasePrefix(PetscInt index, char prefix[PREFIX_SIZE]);

/* Collective: the same time in seconds on all ranks, once all have arrived */
double Now(void);

/* Lowers *best to the time since start */
void KeepBest(double start, double *best);

/* Lowers *best to the time of one product, in the fastest of a few batches */
PetscErrorCode TimeMultiply(Mat A, Vec x, Vec y, double *best);

/* Collective. Resident bytes, summed over the ranks: now, which also restarts the peak where the system allows it, and at the peak. */
PetscErrorCode RestartPeakMemory(double *bytes);
PetscErrorCode GetPeakMemory(double *bytes);

typedef struct {
  const char *name;
  double      value; /* left out unless it is finite */
} Figure;

PetscErrorCode PrintFigures(size_t count, const Figure figures[]);
#define PRINT_FIGURES(...) PrintFigures(sizeof((Figure[]){__VA_ARGS__}) / sizeof(Figure), (Figure[]){__VA_ARGS__})
