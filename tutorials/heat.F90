! The heat equation u_t = div grad u in the unit cube, with u = 0 on the sides, by BDF2. Each step is one solve.
! The start is the slowest mode, so the exact solution is that mode times exp(-3 pi^2 t).
!   -steps <20>  the number of steps up to t = 0.05
#include <petsc/finclude/petscksp.h>

program heat
  use petscksp
  use condsem
  implicit none

  PetscReal, parameter :: one = 1, duration = 0.05d0
  type(tCondSEM) :: sem
  Vec :: u, previous, f
  KSP :: solver
  PC :: preconditioner
  KSPConvergedReason :: reason
  PetscInt :: steps = 20, step, unused
  PetscReal :: dt, error
  PetscBool :: given
  PetscErrorCode :: ierr
  character(80) :: line
  external :: Exact

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-steps', steps, given, ierr))
  if (steps < 1) error stop '-steps must be at least 1'
  dt = duration/steps

  PetscCallA(CondSEMCreate(PETSC_COMM_WORLD, sem, ierr))
  PetscCallA(CondSEMGetKSP(sem, solver, ierr))
  PetscCallA(KSPGetPC(solver, preconditioner, ierr))
  PetscCallA(PCSetType(preconditioner, PCCONDSEMAUTO, ierr))
  PetscCallA(CondSEMSetFromOptions(sem, ierr))
  PetscCallA(CondSEMCreateVec(sem, u, ierr))
  PetscCallA(VecDuplicate(u, previous, ierr))
  PetscCallA(VecDuplicate(u, f, ierr))
  PetscCallA(CondSEMEvaluate(sem, Exact, -dt, previous, ierr))
  PetscCallA(CondSEMEvaluate(sem, Exact, 0*dt, u, ierr))

  ! 3 / (2 dt) u_new - div grad u_new = (4 u - previous) / (2 dt). The solve keeps the values that u has on the sides.
  PetscCallA(CondSEMSetLambda(sem, 3/(2*dt), ierr))
  do step = 1, steps
    PetscCallA(VecAXPBYPCZ(f, 2/dt, -1/(2*dt), 0*one, u, previous, ierr))
    PetscCallA(VecCopy(u, previous, ierr))
    PetscCallA(CondSEMSolve(sem, f, u, ierr))
    PetscCallA(KSPGetConvergedReason(solver, reason, ierr))
    if (transfer(reason, 0) < 0) error stop 'A solve did not converge'
  end do

  PetscCallA(CondSEMEvaluate(sem, Exact, duration, f, ierr))
  PetscCallA(VecAXPY(f, -one, u, ierr))
  PetscCallA(VecNorm(f, NORM_INFINITY, error, ierr))
  write (line, '(a, es14.8, a, i0, a)') 'error ', error, ' after ', steps, ' steps'
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line)//new_line('a'), ierr))

  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(previous, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(CondSEMDestroy(sem, ierr))

  ! Names a misspelt option, and keeps PETSc from doing so again
  PetscCallA(PetscOptionsClearValue(PETSC_NULL_OPTIONS, '-options_left', ierr))
  PetscCallA(PetscOptionsAllUsed(PETSC_NULL_OPTIONS, unused, ierr))
  PetscCallA(PetscOptionsLeft(PETSC_NULL_OPTIONS, ierr))
  PetscCallA(PetscOptionsSetValue(PETSC_NULL_OPTIONS, '-options_left', '0', ierr))
  PetscCallA(PetscFinalize(ierr))
  if (unused > 0) stop 1
end program

subroutine Exact(x, u, t, ierr)
  use petscksp
  implicit none
  PetscReal, intent(in) :: x(3), t
  PetscScalar, intent(out) :: u
  PetscErrorCode, intent(out) :: ierr
  PetscReal, parameter :: pi = acos(-1d0)

  u = product(sin(pi*x))*exp(-3*pi**2*t)
  ierr = 0
end subroutine
