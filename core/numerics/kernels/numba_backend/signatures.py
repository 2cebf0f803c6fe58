"""The argument types for which each kernel is compiled."""

from numba import types

_f, _i = types.float64, types.intp
# Arrays of any layout, by their number of axes: those that are only read, and those that are written.
_r1, _r2, _r3 = (types.Array(_f, axes, "A", readonly=True) for axes in (1, 2, 3))
_w1, _w2, _w3 = (types.Array(_f, axes, "A") for axes in (1, 2, 3))
_mask = types.Array(types.boolean, 2, "A", readonly=True)
_pixels = [types.Array(kind, 2, "A", readonly=True, aligned=False) for kind in (types.float32, _f)]

SIGNATURES = {
    "project": [(pixels.copy(ndim=3), _mask, _r2, _r2, _i, _f, _w2, types.boolean[:, :]) for pixels in _pixels],
    "weigh_bands": [(pixels, _r2, _w2) for pixels in _pixels],
    "multiply": [(_r2, _r2, _w2)],
    "compare": [(_r2, _i, _r2, _r2, _r2, _r1, _r2, _w2)],
    "search_faces": [(_f[:, :, ::1], _r2, _w2)],
    "search_combinations": [(_r2, _r1, _i[:], _i, _i, _r2, _w2, _w2, _w1)],
    "solve_nonnegative": [(_r2, _r2, _f, _w2)],
    "solve_mismodelling": [(_r2, _r2, _r1, _r2, _r1, _f, _f, _w2, _w1, _w1)],
    "solve_general": [(_r2, _r2, _f, _f, _i, _r2, _w2)],
    "weigh_misfit": [(_r2, _r2, _r2, _r2, _w2, _w1)],
    "solve_library": [(_r2, _i[:], _r1, _r2, _w2, _w2)],
    "solve_balanced": [(_r2, _r2, _r1, _r2, _i, _w2)],
    "solve_bilinear": [(_r2, _i, _r2, _r1, _f, _f, _w2)],
    "average_bilinear": [(_r2, _i, _r2, _r1, _f, _w3, _w2, _w1, _w1)],
    "solve_variability": [(_r2, _r2, _r1, _r2, _r2, types.int32[:, :], _r3, _f, _w2, _w3, _w3)],
    "relax_energy": [(_mask, _r1, _r1, _f, _f, _i, _w1)],
}
