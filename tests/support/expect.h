/* Assertions for the test programs. A failure on any rank ends the program with an error. */
#pragma once

#include <condsem.h>

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

/* Fails for NaN too */
#define ExpectNear(value, wanted, tolerance)                                                                                                                   \
  do {                                                                                                                                                         \
    const double value_ = (value), wanted_ = (wanted);                                                                                                         \
                                                                                                                                                               \
    Expect(fabs(value_ - wanted_) <= (tolerance), "%s is %.16g, not %.16g within %g", #value, value_, wanted_, (double)(tolerance));                           \
  } while (0)

/* The call must raise an error on this rank, with text in its message */
#define ExpectError(call, text)                                                                                                                                \
  do {                                                                                                                                                         \
    PetscCall(BeginCatching());                                                                                                                                \
    const PetscErrorCode error_ = (call);                                                                                                                      \
                                                                                                                                                               \
    PetscCall(EndCatching(error_, #call, text));                                                                                                               \
  } while (0)

PetscErrorCode BeginCatching(void);
PetscErrorCode EndCatching(PetscErrorCode, const char call[], const char text[]);
