"""The fitted constants of the default model, each with its meaning and its evidence.

They were chosen on the benchmark's suite, its five real scenes, half of its further cases, four seeds of its landscapes
and 30 of Berlin's random libraries, mostly by factorial trials that varied them together. A figure in per cent is the
rise in the geometric mean of the errors of such cases when that part alone is taken out. Those with no figure moved it
by under 3 % within about a third of their value.
"""

# The simulated mixtures

MIXTURES = ((12, 36), (12000, 4000))
"""The number of mixtures, which falls between those two numbers of classes to bound the time."""
PATCHES = 12
"""A mixture has so many equal patches, each of one class."""
PROPOSAL = 1.5
"""The concentration of the Dirichlet distribution that the mixtures' shares are drawn from."""
SPLIT = 0.05
"""The chance that a patch starts another material of its class."""
PULL, SPREAD = 0.65, 0.45
"""A material keeps so much of a member's departure from its class's mean shape, and is blurred by so much of the
class's scatter. Random blends of members were as accurate, but the maps then moved twice as much with the seed."""
MEAN_LIGHT = 0.92
"""Shade dims the average pixel to this. Deeper shade lets bright soil explain a dark city."""
AXES = 16
"""The most principal axes that a pixel's shape is described on."""
DIM = 0.08
"""A pixel's shape fades below this share of the median class's length, where it is mostly noise."""

# How a scene may differ from the library. Each is a standard deviation.

SMOOTH_CHANGE, SMOOTH_WIDTH = 0.1, 0.5
ROUGH_CHANGE, ROUGH_WIDTH = 0.06, 0.12
"""A spectrum is multiplied by two random curves, whose widths are shares of the range of the bands. Halving the rough
one costs 6 %."""
LONE_SPECTRUM = 1.0
"""The curves of a class of n spectra are wider by this over n. It gains 3 % on libraries of one or two a class."""
USUAL_DISTANCE = 0.5
"""They are wider still in a scene whose median squared distance per feature is above this. Without that, one desert of
red soil is mapped as 80 % impervious."""
LEVEL, DARK_LEVEL = 0.13, 0.5
"""The brightness of one material, and that of a dark one."""
LIGHT, LIGHT_WITH_SHADE = 0.2, 0.4
"""The brightness of a whole pixel, without and with a class of shade in the library."""
OFFSET, NOISE = 0.015, 0.015
"""A smooth offset and white noise, as shares of the median class's level."""
STRAY, LIBRARY_AXES = 1.0, 10
"""So much of what the scene has beyond the library's leading axes counts as noise (4 %, on the suite alone)."""
BANDWIDTH = 0.15
"""Each mixture is blurred by so much of the spread of its group."""

# The prior, and the scene's cover and light

CONCENTRATION = 1.2
"""The concentration of a pixel's shares about the scene's cover."""
WELL_MIXED, MOST_MIXED, INDEPENDENT = 3.0, 2.0, 30
"""It rises in proportion where the likeliest one is above the first, by at most the second, with the sample counting
as so many pixels. That gains 7 % on green, dry and bare ground in six bands, and costs 1 % on Berlin with libraries
from elsewhere."""
SHORE, OPEN_WATER = 0.2, 0.7
"""The prior of a pixel that is partly of dark classes is multiplied by the first. They count towards the cover only
where they have the second (4 %, and 30 % on Berlin's random libraries)."""
LEAST_COVER, PASSES = 0.004, 15
"""This is added to each class's cover in each of so many passes, so that a rare class can still be found."""
FREE_LIGHT, USUAL_LIGHT = 0.7, (0.66, 1.15)
"""The scene's light is found with that deviation of brightness, and divided out as far as it is beyond that range.
With a top of 1.6, one library in eight maps the Sahara as impervious."""

# The sample

PIXELS = 2048
"""The most pixels that it is calibrated on."""
FAR, FAR_RATIO = 5.0, 6.0
"""A pixel is left out if its squared distance per feature is above the first, and above the second times the lower
quartile of all."""
BRIGHT, BRIGHTER_THAN_CLASSES = 1.5, 1.4
"""It is also left out if it is so many times as long as the 80th percentile of land, and as every class's mean. With 2
for the first, 5 % of cloud moves the cover of a town by 8 points, and with these by 0.2."""
WATERY = 0.25
"""A pixel under this share of the median class's length is taken for water."""

# Learning, without which the error rises by 29 %

TOP_SHARE, PURITY, WORTH = 0.08, (0.74, 0.94), 60
"""A class learns from that top share of the sample. A pixel's weight rises over that range of purity, and all of them
count for at most so many spectra."""
BRIGHTEST = 1.5
"""A pixel teaches a class nothing if it is so many times as long as both that class and the median pixel. This is for
thin cloud, and costs nothing on clear scenes."""
SHADING, THIN = 0.6, (0.4, 0.7)
"""Up to this share of dark classes in a pixel is taken for shade, as the part of them that is spread thinly rises over
that range. Without the range, the error on a flood rises from 10 to 14."""

# The regression that stands in for the posterior

UNITS, RIDGE = 64, 3e-5
"""With 64 to 192 units the error is within 1 % of the posterior's own."""
EXAMPLES, SIMULATED_WEIGHT = 768, 0.2
"""It also learns from so many simulated pixels, which together weigh that much against the sample."""

# The general model

PRIOR_SPECTRA, POOLED_SPECTRA = 20, 10
"""A class's covariance is its own scatter plus that of so many imagined spectra. When the library has the second number
more spectra than classes, those are half like the other classes' and half any smooth change."""
GENERAL_SMOOTH, GENERAL_BRIGHTNESS = 0.1, 0.1
"""The deviations of a class's smooth change and of its brightness."""
LIGHT_RANGE, LIGHT_SPREAD, SPREAD_WITH_SHADE = (0.4, 1.6), 0.2, 0.03
"""The range of the scene's light, and a pixel's deviation from it without and with a class of shade."""
ASSUMED_NOISE = 0.03
"""With no sample, the noise is this share of the library's level. With 0.003, weighed powders seem unlike it."""

# The answer

WEIGHT = 0.5
"""The weight of the first opinion (4 %)."""
SHRINK = 2
"""A class's weight falls by this power of the ratio by which the first opinion's cover is the greater (16 %)."""
SAY = ((6, 12), (1.0, 0.15))
"""The second opinion's say falls between those two numbers of classes, since its mixtures grow too sparse. On twelve
minerals, its full say raises the error by 60 %."""
TRIM, NEARLY_NONE, SPARSE = 0.03, 0.04, (0.1, 0.4)
"""So much is taken off each share (11 %), as the part of the sample's shares that are nearly none rises over that
range. Where every pixel holds every class, the full trim raises the error by a tenth."""
POWDER_WEIGHT, POWDER_POWER = 0.3, 0.5
"""The first opinion's weight in a powder, whose packing and grain size change its level more than its shape. The
second divides each coefficient by that power of its spectrum's length."""
EXACT, EXACT_POWDER = 0.1, 5e-4
"""With no sample, plain NNLS takes over below that share of the lower quartile of simulated misfits; or in a powder,
below that relative misfit."""

# The uncertainty and the verdict. A pair has the values from which trust is doubtful, and poor.

MOVED, GAP = 0.15, 0.25
"""A class's doubt d is its posterior deviation plus so much of what learning moved. The verdict adds so much of the
gap between the opinions."""
WIDE_DOUBT = (0.145, 0.2)
"""Of 88 cases, over four in five of those whose cover is within 8 points are under the first, and none off by 20."""
LEAST_DEVIATION, MIXED, MIXED_DOUBT, DOUBT = 0.01, 0.3, 2.5, 0.6
"""With these in turn, a share a has the variance 0.01² + (0.3² + 2.5² d²) a (1 − a) + 0.6² d² + gap². They are near the
best interval score, and lean to the real scenes."""
UNLIKE = 5.0
"""A pixel is unlike the library at so many times the 90th percentile of the sample's squared distances."""
MANY_UNLIKE, MANY_WATERY = (0.03, 0.2), (0.02, 0.1)
"""The share of such pixels, and of those that are far darker than every class. Under 2 % are unlike in nine of ten
cases that are mapped well."""
FOREIGN = (4.0, 10.0)
"""The median pixel's squared distance per feature. No case that was mapped well is above 3.2."""
WIDE_GAP = (0.2, 0.35)
"""The gap between the opinions, which is all the evidence that there is without a sample."""
ODD_LIGHT = (0.55, 2.0)
"""Trust is doubtful if the light that was divided out is beyond this range."""
