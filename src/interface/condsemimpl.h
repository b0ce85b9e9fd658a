/* The CondSEM object */
#pragma once

#include "fields/fields.h"
#include "pc/pc.h"
#include "sys/events.h"

typedef struct {
  void (*unused)(void); /* PetscHeaderCreate() wants a table of methods */
} CondSEMOps;

struct _p_CondSEM {
  PETSCHEADER(CondSEMOps);
  Grid               *grid;
  CondSEMOperatorType operatorType;
  CondSEMKernelType   kernelType;
  Mat                 A; /* owns op */
  Operator           *op;
  Vec                 b, x; /* the condensed system of a solve */
  Vec                 z;    /* made on first use, by iterate.c */
  KSP                 ksp;
  Fields             *fields; /* made on first use */
  Mat                 nodalOperator;
  GridState           solvedState;                /* at the last solve, and its floating regions */
  PetscInt            regionCount, floatingCount; /* the second without the regions that have Robin boundaries */
  PetscScalar        *removedMeans, *floatingMeans;
};

#define CheckObject(sem)                                                                                                                                       \
  PetscCheck((sem) && ((PetscObject)(sem))->classid == events.classId, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The argument %s is not a CondSEM object", #sem)

enum {
  MAX_AXIS_ELEMENTS = 10000000
};

/* problem.c */
PetscErrorCode CheckAxisNumber(CondSEM, PetscInt axis);
PetscErrorCode CheckBoundaryNumber(CondSEM, PetscInt boundary);
const Kernel  *KernelOfType(CondSEMKernelType);

/* options.c */
PetscErrorCode PrintProblemHelp(CondSEM);
PetscErrorCode ReadProblemOptions(CondSEM);

/* iterate.c */
PetscErrorCode FitKSPToChoice(KSP);
PetscErrorCode SolveCondensed(CondSEM, KSP, Vec u, bool *finite);

/* solve.c */
typedef struct {
  KSP       ksp;
  Load      load;
  PetscReal meanWeight; /* see OperatorRecover() */
} Solve;

PetscErrorCode CreateCondensedKSP(PetscObject parent, KSP *);
PetscErrorCode SetUpOperator(CondSEM);
PetscErrorCode ConnectKSP(CondSEM, KSP);
PetscErrorCode SolveUnchecked(CondSEM, Solve, Vec u, bool *finite);
