/* Data of ours on an object of PETSc's */
#pragma once

#include "sys/compat.h"

/* Sets the pointer at note to the bytes of this name, which are zeroed on first use and freed with the object */
PetscErrorCode ObjectGetNote(PetscObject, const char name[], size_t bytes, void *note);
