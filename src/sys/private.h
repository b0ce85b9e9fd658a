/* What PETSc has no public function for. private.c gives the reason for each, and tests/private.c tries each. */
#pragma once

#include "compat.h"
#include <stdbool.h>

enum {
  KSP_VIEWERS = 14
};

/* The viewers that options such as -ksp_view have given to a KSP */
typedef struct {
  PetscViewer viewer[KSP_VIEWERS];
  PetscBool   isOn[KSP_VIEWERS];
} KSPViewers;

PetscErrorCode KSPSetOutcome(KSP, KSPConvergedReason, PetscInt iterations);
PetscErrorCode KSPReleaseGuessMatrix(KSP);
void           KSPRestoreSolution(KSP, Vec);
PetscErrorCode AbandonReductions(MPI_Comm);
PetscErrorCode KSPReadTypeOptions(KSP);
void           KSPSwapViewers(KSP, KSPViewers *);
bool           KSPHasGuess(KSP);
bool           KSPHasPlainTest(KSP);
bool           PCIsSetUp(PC);
bool           PCRaisesFailures(PC);
int            PCOpenSolves(PC);
void           PCSetOpenSolves(PC, int);
PetscErrorCode PCMGReturnLoad(PC);
PetscErrorCode VecCopyComposed(Vec from, Vec to);
PetscInt       PCGAMGLevelLimit(PC);
