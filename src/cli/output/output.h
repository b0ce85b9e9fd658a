/* The reports and the output files */
#pragma once

#include "cli/solve/solve.h"

/* report.c and json.c */
void PrintReport(const Problem *problem, const Results *results);
void PrintWarnings(const Results *results);
void PrintJSON(FILE *file, const Problem *problem, const Results *results);

/* output.c */
PetscErrorCode CheckOutputs(Problem *problem);
PetscErrorCode WriteOutputs(Problem *problem, Model *model, const Results *results);
