"""The main tuned numbers behind the uncertainties and the verdict, each with its reason.

`python scripts/make_reference.py` prints this table into the manual. Other tuned numbers stand
beside the code that uses them, such as the priors of the nuisances in `fit/forward/_nuisances`.
"""


class Tuned(float):
    reason: str

    def __new__(cls, value: float, reason: str = "") -> "Tuned":
        number = super().__new__(cls, value)
        number.reason = reason
        return number


# One edge.
EDGE_SKEW = Tuned(
    0.035,
    "This multiplies an edge's fitted resolution to give a model uncertainty, because real"
    " detector responses are skewed and the edge model's is not.",
)
EDGE_RESOLUTION = Tuned(
    0.1,
    "A stated resolution is increased by this fraction and the edge is refitted; the shift is the"
    " uncertainty from not knowing the resolution exactly.",
)
EDGE_BINNING = Tuned(
    0.02,
    "This multiplies the bin width at an edge to give an uncertainty, because a histogram does"
    " not record where in a bin the spectrum ends.",
)
UNSTATED_BLUR = Tuned(
    0.6,
    "If no resolution is stated, this multiplies an edge's fitted smearing (its relative"
    " resolution plus width) to give the most by which a wide response shifts the edge. The"
    " smallest of this term and the next two is the relative uncertainty.",
)
UNSTATED_BLUR_CUBED = Tuned(
    100.0,
    "This multiplies the cube of the fitted smearing, to reproduce the 3% shift of an edge that"
    " is seen at a smearing of 7%.",
)
UNSTATED_BLUR_FOURTH = Tuned(
    2500.0,
    "This multiplies the fourth power of the fitted smearing, because below a smearing of 4% the"
    " shift falls faster than the cube.",
)

# Sharp edges.
ISR_UNDER_VETO = Tuned(
    0.01,
    "This multiplies the typical ISR pT of the events that pass the veto, to give the uncertainty"
    " from the shift that this ISR causes in the top step's edge.",
)
SLOPE_MEASURED = Tuned(
    0.05,
    "This multiplies an edge's shift with the test mass to give an uncertainty, when the slope of"
    " that shift is measured at a neighbouring test mass.",
)
SLOPE_ASSUMED = Tuned(
    0.25,
    "This replaces SLOPE_MEASURED when there is no neighbouring test mass. It is larger because"
    " the slope then depends on unknown boosts.",
)
COMPRESSED = Tuned(
    0.6,
    "A step counts as compressed when 1 − Mc²/Mp² is below this value. Its edge's measured slope"
    " with the test mass then gets less weight, because boosts change the slope by less than the"
    " noise in measuring it.",
)
MOST_CORRELATED = Tuned(
    0.9,
    "This multiplies the correlations between edges, so that a fit cannot rely on the difference"
    " of two nearly identical measurements.",
)
THIN_CORRECTION = Tuned(
    0.5,
    "This multiplies the correction to a thinly populated edge to give its uncertainty, because"
    " the toy Monte Carlo lacks the real dynamics and cuts.",
)

# The forward model. A summary is the logarithm of a spectrum's mean in one band of quantiles.
UNCORRELATED = Tuned(
    0.04,
    "This is added to the diagonal of the summaries' correlation matrix to regularise it, because"
    " a finite toy Monte Carlo gives that matrix only roughly.",
)
MISMATCH = Tuned(
    0.002,
    "This is the relative uncertainty of a summary near an endpoint. It is how far real"
    " parton-level events lie from the best-fitting toy Monte Carlo.",
)
MISMATCH_DEEP = Tuned(
    0.02,
    "This multiplies the square root of the fraction of events above a band, and is added to"
    " MISMATCH, because lower bands depend more on how the parents are produced.",
)
MISMATCH_PER_BLUR = Tuned(
    0.08,
    "This multiplies the worst relative resolution, and is added to the mismatch in quadrature,"
    " because detector responses differ in shape.",
)
MISMATCH_REACH = Tuned(
    2.0,
    "This is the correlation length of the mismatch, in ln(fraction of events above a band),"
    " because nearby bands are mismodelled in the same way.",
)
MISMATCH_OF_FAMILY = Tuned(
    0.9,
    "This fraction of the mismatch's variance is common to all test masses of one subsystem,"
    " whose spectra are mismodelled alike.",
)
MISMATCH_OF_BAND = Tuned(
    0.02, "This fraction of the mismatch's variance is independent in each band."
)
MIMICRY = Tuned(
    3.0,
    "This multiplies a squared resolution to give the relative uncertainty of a step's energy"
    " (and, doubled, of M0²/M1²). It covers effects that imitate other masses, such as the"
    " showering of b jets.",
)
LINE_SHAPE = Tuned(
    80.0,
    "This multiplies (Γ/M)² to give an uncertainty on M0²/M1². It covers the tails of a line"
    " shape such as the W boson's.",
)
RECOIL = Tuned(
    0.05,
    "This multiplies M0²/M1² to give an uncertainty on that ratio, because the result for a"
    " compressed chain depends on the assumed distribution of boosts.",
)
AMONG_JETS = Tuned(
    0.18,
    "This is the uncertainty on M0/M1 when ISR jets can be mistaken for the decays' jets, which"
    " the model describes only roughly.",
)
AMONG_JETS_ENERGY = Tuned(
    0.09,
    "This is the relative uncertainty of a step's energy when ISR jets can be mistaken for the"
    " decays' jets. Gluino decays appear to lose that much energy.",
)
LIGHTEST_SEEN = Tuned(
    0.015,
    "Below this value of M0/M1, a three-body step looks as it does for M0 = 0, so the fit adds an"
    " uncertainty of up to this size.",
)
STATED_RESOLUTION = Tuned(
    0.15,
    "This is the relative uncertainty of a stated resolution, because one number cannot describe"
    " objects of every pT.",
)
UNSTATED_RESOLUTION = Tuned(
    0.1,
    "This sets the prior's width when no resolution is stated, and its centre for real jets. It"
    " is a typical jet resolution, the worst that an object is likely to have.",
)
SCALE_PER_BLUR = Tuned(
    0.3,
    "This multiplies an object's resolution to give the uncertainty of its energy scale, because"
    " a poorly measured object is usually poorly calibrated too.",
)
LOSS_PER_BLUR = Tuned(
    0.4,
    "This multiplies an object's resolution to give the prior's width for the fraction of its"
    " energy that is lost in a low tail of the response.",
)
FAKES_PER_BLUR = Tuned(
    0.4,
    "This multiplies an object's resolution to widen the prior on the fraction of events in which"
    " a wrong object is selected.",
)

# Edges and shapes together.
SHAPES_CAN_REACH = Tuned(
    0.03,
    "This is the smallest uncertainty on the mass scale, ln(M1/E1), that the shapes of the"
    " spectra can give. Sharp edges that do better are fitted alone.",
)
SHARED_WITH_EDGES = Tuned(
    3.0,
    "This multiplies a sharp edge's relative uncertainty to give the shape fit an extra"
    " uncertainty on that step's energy, so that events used by both do not count twice.",
)
SHARED_DETECTOR = Tuned(
    2.0,
    "This multiplies the detector part of a shorter chain's uncertainty, because the longest"
    " chain has the same detector and is combined as if independent.",
)

# Simulations and backgrounds.
SLOPE_ERROR = Tuned(
    0.08,
    "This multiplies the change that the model predicts from the simulation's masses to the"
    " data's, to give the uncertainty of that extrapolation.",
)
SLOPE_ERROR_AMONG_JETS = Tuned(
    0.2,
    "This replaces SLOPE_ERROR when ISR jets can be mistaken for the decays' jets, because those"
    " are modelled only roughly.",
)
SLOPE_SHAPE = Tuned(
    0.5,
    "This multiplies the extrapolation uncertainty to give a further uncertainty that varies from"
    " band to band.",
)
TOYS_PART = Tuned(
    10.0,
    "This multiplies the distance from the simulation, in the fit's coordinates, to give the"
    " multiple of the toy Monte Carlo's variance that no longer cancels in the ratio. The multiple"
    " is at most 2, as for independent toys.",
)
MASS_PER_EVENT = Tuned(
    0.15,
    "This is the relative uncertainty of a mass from a single event. Divided by √N, it sets the"
    " weight of a simulation of N events among several.",
)
BACKGROUND_STRETCH = Tuned(
    0.02,
    "This is the relative uncertainty of a simulated background's values, because its energy"
    " scale or masses may be off.",
)
BACKGROUND_TAIL = Tuned(
    0.1,
    "This is the relative uncertainty of the number of simulated background events that reach a"
    " band.",
)
BACKGROUND_SHAPE = Tuned(
    0.5,
    "This multiplies the effects of BACKGROUND_STRETCH and BACKGROUND_TAIL to give further"
    " uncertainties that vary from band to band.",
)

# The verdict. Significances are in standard deviations.
STATISTICAL = Tuned(
    0.5,
    "A combination of residuals enters the goodness-of-fit test if more than this fraction of its"
    " variance is statistical, so that systematic uncertainties do not dilute the test.",
)
POOR_FIT = Tuned(
    2.5, "A fit counts as poor above this significance, which 1% of true hypotheses exceed."
)
CONTRADICTED = Tuned(
    2.5,
    "A fixed mass or a prior counts as contradicted above this significance. That catches nearly"
    " all that are five standard deviations off.",
)
HINT = Tuned(
    1.5,
    "Above this significance, a fixed mass or a prior is tested by a full refit without it. A"
    " refit takes seconds, so it is not always done.",
)
SCALE_CONTRADICTED = Tuned(
    2.0,
    "An energy scale counts as contradicted above this significance. The level is lower because"
    " the test has a spread of only 0.75 for correct scales.",
)
DISAGREES = Tuned(
    3.0,
    "A cross-check, an unused edge or a nuisance disagrees with the result above this"
    " significance. The level is higher because there are many such tests.",
)
REFUSED = Tuned(
    3.9,
    "A fit gives no masses if its χ² exceeds this significance and χ²/ndof also exceeds"
    " REFUSED_RATIO.",
)
REFUSED_RATIO = Tuned(
    2.0,
    "A fit is refused for its χ² only if χ²/ndof exceeds this value, beyond which scaling up the"
    " uncertainties would mislead.",
)
MOST_SCALING = Tuned(
    3.0,
    "This is the largest factor by which the uncertainties of disagreeing sharp edges are scaled"
    " before their fit is refused. It is generous because they have few degrees of freedom.",
)
RIVAL = Tuned(9.0, "Another minimum within this Δχ² of the best is also reported as a solution.")
MOST_SHARED = Tuned(
    0.8,
    "This is the largest correlation assumed between two methods when they are compared, because"
    " they differ at least in the fluctuations of their toy Monte Carlo.",
)
FARTHEST = Tuned(
    0.25,
    "A fit is refused if it ends farther than this from every simulation, in the logarithm of the"
    " heaviest mass or of a step's energy, because the model's slope is not trusted that far.",
)
LOOSEST = Tuned(
    0.25,
    "A fit is refused if the heaviest mass's relative uncertainty exceeds this, because the model"
    " is not linear over a wider range.",
)
BLURRIEST = Tuned(
    0.3,
    "A fit without a simulation is refused if a fitted resolution exceeds this, because such"
    " smearing leaves no edge and can imitate another process.",
)
SIMULATION_UNLIKE = Tuned(
    0.06,
    "A simulation counts as mislabelled if the median relative difference of its summaries from"
    " the toy Monte Carlo at its stated masses exceeds this.",
)
SIMULATION_SCALE = Tuned(
    0.2,
    "A simulation also counts as mislabelled if the toy Monte Carlo needs an energy scale farther"
    " than this from 1 to match it.",
)
FAR_BEYOND = Tuned(
    1.5,
    "This multiplies an edge's height above the test mass, to give a value that no resolution or"
    " natural width carries an event beyond.",
)
MANY_BEYOND = Tuned(
    0.04,
    "A background is suspected if more than this fraction of the events lies past FAR_BEYOND."
    " Wrong jets alone put 3% of top pairs there.",
)
