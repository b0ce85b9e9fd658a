/* The problem that the settings describe, and the steps from it to the results */
#pragma once

#include "settings.h"

enum {
  SIDES       = 6,
  MAX_WALL    = 100,
  BOUNDARIES  = SIDES + MAX_WALL,
  MAX_OUTPUTS = 8
};

typedef enum {
  FORMAT_NONE,
  FORMAT_VTK,
  FORMAT_HDF5,
  FORMAT_BINARY,
  FORMAT_JSON
} Format;

/* A formula or a file */
typedef struct {
  const Setting *setting; /* NULL if it is not given */
  const char    *formula, *path, *dataset;
  Format         format;
} Field;

typedef struct {
  int            number, wall; /* wall is 0 for a material */
  double         corner[2][3], kappa, sigma;
  const Setting *cornerSetting[2], *wallSetting;
} Box;

typedef struct {
  const Setting *setting;
  const char    *name;
  double         x[3];
} Probe;

typedef struct {
  const Setting *setting;
  const char    *path;
  Format         format;
  const char    *target, *partial; /* on the first rank: the path without links, and where the file is until all are whole */
} Output;

typedef struct {
  Settings   *settings;
  const char *title, *outputName;
  double      kappa, sigma;
  Box        *boxes; /* from the bottom up */
  Probe      *probes;
  Output      outputs[MAX_OUTPUTS + 1];
  int         boxCount, probeCount, outputCount;
  double      maxSize[3], faceSize[3], growth[3]; /* a size is 0 if it is not given */
  Field       source, exact, everyValue, value[BOUNDARIES], flux[BOUNDARIES], ambient[BOUNDARIES];
  bool        jsonOnStdout;
  PetscBool3  progress;
} Problem;

typedef struct {
  PetscInt all[3], first[3], count[3]; /* the nodes along each axis, and those of the rank */
  double  *coordinates[3];             /* of all */
} Nodes;

/* Entries of the rank's part of a nodal Vec, within one row along x */
typedef struct {
  PetscInt first, end;
} NodeRun;

typedef struct {
  PetscInt count;
  NodeRun *runs; /* in order */
} NodeSet;

/* The problem on its grid */
typedef struct {
  CondSEM sem;
  Nodes   nodes;
  NodeSet kept, onBoundary[BOUNDARIES];
  Vec     u, sourceLoad, load; /* without fluxes the two loads are one Vec */
  bool    exists[BOUNDARIES];
} Model;

typedef struct {
  double least, most;
} Range;

typedef struct {
  int         number;
  const char *type;
  double      flow;
  Range       range;
} BoundaryResult;

typedef struct {
  PetscInt         degree, elements[3], nodes, iterations, regions;
  const PetscReal *edges[3], *means;
  const char      *ksp, *pc;
  int              ranks, boundaryCount;
  double           setUpSeconds, solveSeconds, maxError, l2Error, *probes;
  Range            range;
  BoundaryResult   boundaries[BOUNDARIES];
} Results;

/* problem.c */
PetscErrorCode ProblemRead(Settings *settings, Problem **result);
const char    *BoundaryName(int boundary);

/* edges.c */
PetscErrorCode ProposeDomain(const Problem *problem, CondSEM sem);
PetscErrorCode FitGridToBoxes(const Problem *problem, CondSEM sem);
bool           IsDomainOfBoxes(const Problem *problem);
PetscInt       FindEdge(PetscInt elements, const PetscReal edges[], double x);

/* memory.c */
PetscErrorCode CheckMemory(const Problem *problem, CondSEM sem);

/* materials.c */
PetscErrorCode SetMaterials(const Problem *problem, Model *model);

/* nodes.c */
PetscErrorCode NodesDescribe(CondSEM sem, Nodes *nodes);
void           NodePosition(const Nodes *nodes, PetscInt node, double x[3]);
PetscErrorCode FindNodeSet(CondSEM sem, const Nodes *nodes, int boundary, Vec ones, Vec zeros, NodeSet *set);

/* model.c */
bool           HasFluxes(const Problem *problem);
PetscErrorCode ModelCreate(const Problem *problem, Model *model);
PetscErrorCode ModelSetData(const Problem *problem, Model *model);
PetscErrorCode ModelDestroy(Model *model);
PetscErrorCode ModelRange(Model *model, int boundary, Vec v, Range *range);
PetscErrorCode EvaluateField(Model *model, const Field *field, int boundary, Vec v);

enum {
  EVERYWHERE = -1 /* in place of a boundary */
};

/* solver.c */
PetscErrorCode Solve(const Problem *problem, Model *model, Results *results);

/* progress.c */
void           ProgressStart(const Problem *problem);
void           ProgressShow(const char text[]);
PetscErrorCode ProgressWatch(KSP ksp);
void           ProgressEnd(void);

/* results.c */
PetscErrorCode MeasureProbes(const Problem *problem, Model *model, Results *results);
PetscErrorCode Measure(const Problem *problem, Model *model, Results *results);

/* report.c and json.c */
void PrintReport(const Problem *problem, const Results *results);
void PrintJSON(FILE *file, const Problem *problem, const Results *results);

/* output.c */
PetscErrorCode CheckOutputs(Problem *problem);
PetscErrorCode WriteOutputs(Problem *problem, Model *model, const Results *results);

/* fieldfile.c and hdf5.c */
void           StartHDF5(void);
PetscErrorCode LoadField(const Nodes *nodes, const Field *field, Vec v);
PetscErrorCode SaveField(const Nodes *nodes, Format format, const char path[], const char name[], Vec v);
