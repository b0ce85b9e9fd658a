/*
  The peer that we did not write: MFEM with partial assembly, quadrature at the nodes, CG, and BoomerAMG on the low-order-refined matrix.
  It has an MPI and a hypre of its own, so it is a program of its own. It reads what solve -export wrote (see support/export.h), stops
  as the other peers do, and prints the same figures. Building the mesh and the reference elements is not timed.
*/
#include <mfem.hpp>
#include <mfem/fem/integ/bilininteg_diffusion_kernels.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <vector>

using namespace mfem;

namespace
{
enum Type {
  DIRICHLET,
  NEUMANN,
  ROBIN,
  PERIODIC
};
constexpr int WALL = 6;

struct Problem {
  int                 degree;
  double              lambda, accuracy;
  std::vector<double> types, betas, edges[3], kappa, sigma, f, reference;

  int Elements(int a) const
  {
    return int(edges[a].size()) - 1;
  }
  bool IsPeriodic(int a) const
  {
    return types[2 * a] == PERIODIC;
  }
};

struct Settings {
  double threshold = 0.25, timeLimit = 1e9;
  int    aggressive = 1;
};

struct Outcome {
  double setUp = INFINITY, solve = INFINITY, difference = NAN;
  int    unknowns = 0, iterations = 0;
};

std::vector<double> ReadArray(std::ifstream &file)
{
  double count = 0;

  file.read(reinterpret_cast<char *>(&count), sizeof(count));
  MFEM_VERIFY(file && count >= 1 && count < 2e9, "The file is not one of solve -export");
  std::vector<double> values(static_cast<size_t>(count));
  file.read(reinterpret_cast<char *>(values.data()), std::streamsize(values.size() * sizeof(double)));
  MFEM_VERIFY(file, "The file ends early");
  return values;
}

Problem ReadProblem(const char path[])
{
  std::ifstream file(path, std::ios::binary);
  Problem       p;

  p.degree = int(ReadArray(file)[0]);
  MFEM_VERIFY(p.degree <= 8, "MFEM's batched assembly of the low-order matrix ends at degree 8");
  p.lambda   = ReadArray(file)[0];
  p.accuracy = ReadArray(file)[0];
  for (auto *array : {&p.types, &p.betas, &p.edges[0], &p.edges[1], &p.edges[2], &p.kappa, &p.sigma, &p.f, &p.reference}) *array = ReadArray(file);
  return p;
}

/* An element's attribute is 1 + its place in the whole box, and a face's is 1 + the number of its boundary */
std::array<int, 3> PlaceOf(const Problem &p, int attribute)
{
  const int e = attribute - 1;

  return {e % p.Elements(0), e / p.Elements(0) % p.Elements(1), e / p.Elements(0) / p.Elements(1)};
}

/* -1 if a kept element lies beyond the side */
int BoundaryOf(const Problem &p, std::array<int, 3> at, int side)
{
  const int a = side / 2, n = p.Elements(a);

  at[a] += side % 2 ? 1 : -1;
  if (!p.IsPeriodic(a) && (at[a] < 0 || at[a] == n)) return side;
  at[a] = (at[a] + n) % n;
  return p.kappa[at[0] + p.Elements(0) * (at[1] + p.Elements(1) * at[2])] > 0 ? -1 : WALL;
}

Mesh BuildMesh(const Problem &p)
{
  const int           corners[8][3] = {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}};
  const int           faceOfSide[6] = {4, 2, 1, 3, 0, 5}, nx = p.Elements(0) + 1, ny = p.Elements(1) + 1;
  Mesh                mesh(3, 0, 0);
  std::vector<Vector> periods;

  for (double z : p.edges[2])
    for (double y : p.edges[1])
      for (double x : p.edges[0]) mesh.AddVertex(x, y, z);
  for (int e = 0; e < int(p.kappa.size()); e++) {
    if (p.kappa[e] == 0) continue;
    const auto at = PlaceOf(p, e + 1);
    int        v[8];

    for (int i = 0; i < 8; i++) v[i] = at[0] + corners[i][0] + nx * (at[1] + corners[i][1] + ny * (at[2] + corners[i][2]));
    mesh.AddHex(v, e + 1);
    for (int side = 0; side < 6; side++) {
      const int *face = Geometry::Constants<Geometry::CUBE>::FaceVert[faceOfSide[side]], boundary = BoundaryOf(p, at, side), a = side / 2;

      /* MFEM joins only vertices of the boundary */
      if (boundary >= 0 || at[a] == side % 2 * (p.Elements(a) - 1))
        mesh.AddBdrQuad(v[face[0]], v[face[1]], v[face[2]], v[face[3]], 1 + (boundary < 0 ? side : boundary));
    }
  }
  mesh.FinalizeTopology();
  mesh.RemoveUnusedVertices();
  mesh.Finalize();
  for (int a = 0; a < 3; a++) {
    if (!p.IsPeriodic(a)) continue;
    MFEM_VERIFY(p.Elements(a) >= 3, "MFEM needs three elements on a periodic axis");
    periods.emplace_back(3);
    periods.back()    = 0.0;
    periods.back()[a] = p.edges[a].back() - p.edges[a].front();
  }
  if (periods.empty()) return mesh;
  return Mesh::MakePeriodic(mesh, mesh.CreatePeriodicVertexMapping(periods));
}

/* From the library's order of the nodes to MFEM's. On one rank every degree of freedom is a true one. */
Vector Import(const Problem &p, const FiniteElementSpace &space, const std::vector<double> &nodal)
{
  const Array<int> &order = dynamic_cast<const NodalFiniteElement &>(*space.GetFE(0)).GetLexicographicOrdering();
  const int         n     = p.degree + 1;
  Vector            v(space.GetVSize());
  Array<int>        dofs;

  for (int e = 0; e < space.GetNE(); e++) {
    const auto at = PlaceOf(p, space.GetAttribute(e));

    space.GetElementDofs(e, dofs);
    for (int i = 0; i < n * n * n; i++) {
      const int local[3] = {i % n, i / n % n, i / n / n};
      size_t    node     = 0;

      for (int a = 2; a >= 0; a--) {
        const int nodes = p.Elements(a) * p.degree + !p.IsPeriodic(a);

        node = node * nodes + (at[a] * p.degree + local[a]) % nodes;
      }
      v[dofs[order[i]]] = nodal[node];
    }
  }
  return v;
}

/* Stops CG by the true error, or at the deadline, and keeps the time that it uses itself */
struct Referee : IterativeSolverController {
  Vector reference;
  double accuracy, deadline, time = 0, difference = NAN;

  void MonitorSolution(int, real_t, const Vector &x, bool) override
  {
    const double start = MPI_Wtime();

    difference = x.DistanceTo(reference) / reference.Norml2();
    converged  = difference <= accuracy || start - time > deadline;
    time += MPI_Wtime() - start;
  }
};

Array<int> Mark(const Problem &p, const Mesh &mesh, Type type)
{
  Array<int> marks(mesh.bdr_attributes.Size() ? mesh.bdr_attributes.Max() : 0);

  for (int b = 0; b < marks.Size(); b++) marks[b] = p.types[b] == type;
  return marks;
}

/* With quadrature at the nodes, the mass matrices of the elements and of the boundary faces are diagonal */
Vector Mass(ParFiniteElementSpace &space, Coefficient &weight, const IntegrationRule &cube)
{
  ParBilinearForm form(&space);
  Vector          diagonal(space.GetVSize());

  form.SetAssemblyLevel(AssemblyLevel::PARTIAL);
  form.AddDomainIntegrator(new MassIntegrator(weight, &cube));
  form.Assemble();
  form.AssembleDiagonal(diagonal);
  return diagonal;
}

Vector FaceMass(ParFiniteElementSpace &space, Coefficient &weight, const IntegrationRule &square, Array<int> &marks)
{
  LinearForm form(&space);
  auto      *integrator = new BoundaryLFIntegrator(weight);

  integrator->SetIntRule(&square);
  form.AddBoundaryIntegrator(integrator, marks);
  form.Assemble();
  return Vector(form);
}

/* The operator of a form, and a diagonal */
struct Sum : Operator {
  const Operator &form;
  const Vector   &diagonal; /* may be empty */

  Sum(const Operator &A, const Vector &d) : Operator(A.Height()), form(A), diagonal(d)
  {
  }
  void Mult(const Vector &x, Vector &y) const override
  {
    form.Mult(x, y);
    for (int i = 0; i < diagonal.Size(); i++) y[i] += diagonal[i] * x[i];
  }
};

Outcome Solve(const Problem &p, const Settings &settings)
{
  Mesh            serial = BuildMesh(p);
  ParMesh         mesh(MPI_COMM_WORLD, serial);
  H1_FECollection collection(p.degree, 3, BasisType::GaussLobatto);
  Outcome         outcome;
  const double    begin = MPI_Wtime();

  ParFiniteElementSpace  space(&mesh, &collection);
  IntegrationRules       rules(0, Quadrature1D::GaussLobatto);
  const IntegrationRule &cube = rules.Get(Geometry::CUBE, 2 * p.degree - 1), &square = rules.Get(Geometry::SQUARE, 2 * p.degree - 1);
  Vector                 kappas(int(p.kappa.size())), shifts(kappas.Size()), betas(WALL + 1), diagonal;
  Array<int>             fixed, robin = Mark(p, mesh, ROBIN);

  for (int e = 0; e < kappas.Size(); e++) kappas[e] = p.kappa[e], shifts[e] = p.lambda * p.sigma[e];
  for (int b = 0; b <= WALL; b++) betas[b] = p.betas[b];
  PWConstCoefficient  kappa(kappas), shift(shifts), beta(betas);
  ConstantCoefficient one(1);
  ParBilinearForm     form(&space);
  OperatorHandle      stiffness;

  space.GetEssentialTrueDofs(Mark(p, mesh, DIRICHLET), fixed);
  form.SetAssemblyLevel(AssemblyLevel::PARTIAL);
  form.AddDomainIntegrator(new DiffusionIntegrator(kappa, &cube));
  form.Assemble();
  form.FormSystemMatrix(fixed, stiffness);
  if (p.lambda > 0 || robin.Sum()) diagonal = FaceMass(space, beta, square, robin);
  if (p.lambda > 0) diagonal += Mass(space, shift, cube);

  /* Of the 27 entries in a row, 20 are 0 on these grids, and would only slow BoomerAMG */
  ParLORDiscretization lor(form, fixed);
  HypreParMatrix      &P = lor.GetAssembledMatrix();
  SparseMatrix         entries;

  P.DropSmallEntries(1e-12);
  P.GetDiag(entries);
  for (int i = 0; i < diagonal.Size(); i++) entries(i, i) += diagonal[i];
  HypreBoomerAMG amg(P);
  CGSolver       cg(MPI_COMM_WORLD);
  const Sum      A(*stiffness, diagonal);
  Vector         u(A.Height());
  Referee        referee;

  amg.SetPrintLevel(0);
  amg.SetStrengthThresh(settings.threshold);
  amg.SetAggressiveCoarsening(settings.aggressive);
  HYPRE_BoomerAMGSetCycleRelaxType(amg, 3, 1); /* Gauss-Seidel: forward on the way down, and backward on the way up */
  HYPRE_BoomerAMGSetCycleRelaxType(amg, 4, 2);
  u = 0.0;
  amg.Setup(Vector(u), u);
  cg.SetOperator(A);
  cg.SetPreconditioner(amg);
  cg.SetMaxIter(10000);
  cg.SetMonitor(referee);
  outcome.setUp = MPI_Wtime() - begin;

  Vector load        = Import(p, space, p.f);
  referee.reference  = Import(p, space, p.reference);
  referee.accuracy   = p.accuracy;
  const double start = MPI_Wtime();

  referee.deadline = start + settings.timeLimit - outcome.setUp;
  load *= Mass(space, one, cube);
  load.SetSubVector(fixed, 0.0);
  cg.Mult(load, u);
  outcome.solve      = MPI_Wtime() - start - referee.time;
  outcome.difference = u.DistanceTo(referee.reference) / referee.reference.Norml2();
  outcome.iterations = cg.GetNumIterations();
  outcome.unknowns   = u.Size();
  return outcome;
}
} // namespace

int main(int argc, char **argv)
{
  Mpi::Init(argc, argv);
  Hypre::Init();
  OptionsParser options(argc, argv);
  Settings      settings;
  const char   *path   = "";
  int           rounds = 1;
  Outcome       best;

  options.AddOption(&path, "-problem", "--problem", "The file that solve -export wrote", true);
  options.AddOption(&rounds, "-rounds", "--rounds", "The best counts");
  options.AddOption(&settings.timeLimit, "-time_limit", "--time_limit", "Stops the first round, which is then the last");
  options.AddOption(&settings.threshold, "-strong_threshold", "--strong_threshold", "Of BoomerAMG");
  options.AddOption(&settings.aggressive, "-agg_nl", "--agg_nl", "Levels of aggressive coarsening");
  options.ParseCheck();
  /* MFEM's library has no kernel of this fixed size, so it is compiled here, for this processor */
  DiffusionIntegrator::AddSpecialization<3, 9, 9>();
  const Problem problem = ReadProblem(path);
  int           samples = 0;

  do {
    const Outcome outcome = Solve(problem, settings);

    if (outcome.setUp + outcome.solve < best.setUp + best.solve) best = outcome;
    settings.timeLimit = INFINITY;
  } while (++samples < rounds && best.difference <= problem.accuracy);
  std::printf(
    "{\"unknowns\": %d, \"iterations\": %d, \"converged\": %d, \"setup_s\": %.9e, \"solve_s\": %.9e, \"total_s\": %.9e, \"difference\": %.9e, \"samples\": %d}\n",
    best.unknowns, best.iterations, best.difference <= problem.accuracy, best.setUp, best.solve, best.setUp + best.solve, std::fmin(best.difference, 1e99),
    samples);
  return 0;
}
