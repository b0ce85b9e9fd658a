/* The options as the user wrote them, each with its place. All ranks hold the same. */
#pragma once

#include "base.h"

enum {
  FORMAT_VERSION = 1,
  MAX_SETTINGS   = 5000,
  MAX_FILES      = 16
};

typedef struct {
  const char *file; /* NULL on the command line */
  int         line;
} Place;

typedef struct {
  const char *name;  /* in lower case, without the dash */
  const char *value; /* empty if there is none */
  Place       place;
  bool        taken; /* by this program; the rest is for the library and PETSc */
} Setting;

typedef struct {
  Setting     items[MAX_SETTINGS];
  int         count, fileCount;
  const char *files[MAX_FILES], *problemFile;
  const char *prefix; /* of -prefix_push */
} Settings;

/* settings.c */
PetscErrorCode SettingsRead(int argc, char **argv, Settings **result);
PetscErrorCode SettingsAdd(Settings *settings, Place place, const char name[], const char value[]);
Setting       *SettingsFind(Settings *settings, const char name[]);
Setting       *SettingsTake(Settings *settings, const char name[]);
bool           IsOptionName(const char text[]);
const char    *ResolvePath(Place place, const char path[]);
void           BlamePlace(Place place);
PetscErrorCode Blame(const Setting *setting, PetscErrorCode error);

#define RequireAt(place, condition, ...)                                                                                                                       \
  do {                                                                                                                                                         \
    if (condition) break;                                                                                                                                      \
    Complain(__VA_ARGS__);                                                                                                                                     \
    BlamePlace(place);                                                                                                                                         \
    return PETSC_ERR_USER_INPUT;                                                                                                                               \
  } while (0)

#define RequireOf(setting, condition, ...)                                                                                                                     \
  do {                                                                                                                                                         \
    if (condition) break;                                                                                                                                      \
    Complain(__VA_ARGS__);                                                                                                                                     \
    (void)Blame(setting, PETSC_ERR_USER_INPUT);                                                                                                                \
    return PETSC_ERR_USER_INPUT;                                                                                                                               \
  } while (0)

/* plain.c and yaml.c */
PetscErrorCode ReadPlain(Settings *settings, const char file[], char text[]);
PetscErrorCode ReadYAML(Settings *settings, const char file[], const char text[]);

/* numbers.c. A setting that is NULL leaves the values as they are. */
PetscErrorCode ReadList(const Setting *setting, int *count, double **values);
PetscErrorCode ReadNumber(const Setting *setting, double *value);
PetscErrorCode ReadWhole(const Setting *setting, int least, int most, int *value);
PetscErrorCode ReadTriple(const Setting *setting, bool oneForAll, double values[3]);

/* formula.c. The text is that of Simplify(). */
typedef struct {
  void  *parser;
  double x[3];
  bool   usesX; /* or else it is constant along a row of nodes */
} Formula;

PetscErrorCode FormulaCreate(const char text[], bool ofPosition, Formula *formula);
double         FormulaAt(Formula *formula, const double x[3]);
void           FormulaDestroy(Formula *formula);
bool           HasDecimalComma(const char text[]);
void           ReplaceFortranExponents(char text[]);

/* handover.c */
PetscErrorCode HandOver(Settings *settings, int *argc, char ***argv);
PetscErrorCode CheckAllUsed(Settings *settings, bool solved);
void           BlameHandedOver(const Settings *settings);

/* help.c */
void        PrintHelp(void);
const char *NearestOption(const char name[]);
