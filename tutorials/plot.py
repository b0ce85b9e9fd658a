"""A heated cube around a good conductor, with one side insulated. Writes plot.png. Takes the -condsem_* and -ksp_* options."""
import condsem
import matplotlib.pyplot as plt
import numpy as np

sem = condsem.CondSEM()
sem.setBoundary(condsem.XMAX, "neumann")
sem.getKSP().getPC().setType("condsem_auto")
sem.setFromOptions()
sem.setCoefficients(kappa=lambda x, y, z: np.where((abs(x - 0.5) < 0.25) & (abs(y - 0.5) < 0.25) & (abs(z - 0.5) < 0.25), 10, 1))
u = sem.solve(lambda x, y, z: 100 * x * y)
x, y = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, 1, 101))
plane = sem.interpolate(u, x, y, 0.5)
if sem.comm.rank == 0:
    plt.colorbar(plt.contourf(x, y, plane, 20), label="u at z = 0.5")
    plt.savefig("plot.png")
    print(f"largest u in the plane: {plane.max():.6g}")
