/* The events of -log_view */
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscClassId  classId;
  PetscLogEvent setUp, solve, condense, recover, diagonal, assemble, eigenvectors, coarseSolve;
} Events;

extern Events events;

PetscErrorCode EventsRegister(void);
