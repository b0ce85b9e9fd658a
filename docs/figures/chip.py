"""Draws the README's picture: condsem-solve problems/chip.opts -output chip.h5, and then chip.py chip.h5 chip.png"""
import sys

import h5py
import numpy as np
from matplotlib.figure import Figure

with h5py.File(sys.argv[1]) as file:
    x, y, z = (file[f"condsem_grid/{axis}"][:] for axis in "xyz")
    u = np.ma.masked_equal(file["u"][:], 0)  # the air

figure = Figure(figsize=(4.4, 4.5), layout="constrained")
side, below = figure.subplots(2, height_ratios=(1, 3), sharex=True)
levels, cut = np.arange(30, 50), abs(y + 3.43).argmin()
side.contourf(x, z, u[:, cut], levels, cmap="inferno", corner_mask=False)
side.set(title="A cut through die, paste, spreader and sink", ylabel="z in mm", xlim=(-16, 16))
shown = below.contourf(x, y, np.ma.where(u.mask[0], u[abs(z - 0.17).argmin()], u[0]), levels, cmap="inferno", corner_mask=False)
below.set(title="From below: 40 W and 25 W", xlabel="x in mm", ylabel="y in mm", ylim=(-12, 12))
for axes in side, below:
    axes.title.set_fontsize(10)
figure.colorbar(shown, ax=[side, below], label="°C", ticks=(30, 35, 40, 45))
figure.savefig(sys.argv[2], dpi=90)
