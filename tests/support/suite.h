/* The frame of a test program. -only NAME runs one of its tests. */
#pragma once

#include "expect.h"

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
} NamedTest;

/* clang-format off */
#define TEST(function) {#function, function}
/* clang-format on */

/* The main() of a program that runs the given TEST()s */
#define TEST_MAIN(...)                                                                                                                                         \
  int main(int argc, char **argv)                                                                                                                              \
  {                                                                                                                                                            \
    const NamedTest tests[] = {__VA_ARGS__};                                                                                                                   \
                                                                                                                                                               \
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));                                                                                                      \
    PetscCall(RunNamedTests(PETSC_STATIC_ARRAY_LENGTH(tests), tests));                                                                                         \
    PetscCall(PetscFinalize());                                                                                                                                \
    return 0;                                                                                                                                                  \
  }

PetscErrorCode RunNamedTests(size_t count, const NamedTest[]);

/* Says what a loop is trying. The last note and the options are printed if the test fails. */
void NoteTrial(const char format[], ...) __attribute__((format(printf, 1, 2)));

/* Replaces PETSc's options, until the next call or the end of the test */
PetscErrorCode UseOptions(const char format[], ...) __attribute__((format(printf, 1, 2)));

/* A whole number from the command line */
PetscInt CommandLineNumber(const char option[], PetscInt fallback);

int WorldRank(void);
int WorldSize(void);

/* The text that PetscObjectView() prints has this in it */
PetscErrorCode ExpectInView(PetscObject, const char text[]);
