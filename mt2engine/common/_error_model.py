"""Every tuned number behind an error or a verdict, with its reason.

`python scripts/make_reference.py` prints this table into the manual. The priors of the nuisances
are in `fit/forward/_nuisances`.
"""


class Tuned(float):
    reason: str

    def __new__(cls, value: float, reason: str = "") -> "Tuned":
        number = super().__new__(cls, value)
        number.reason = reason
        return number


# One edge.
EDGE_SKEW = Tuned(0.035, "of an edge's blur: real responses are skewed, and its model is not")
EDGE_RESOLUTION = Tuned(0.1, "how well a stated resolution is known, relative")
EDGE_BINNING = Tuned(0.02, "of a bin's width: a bin does not say where in it a spectrum ends")
UNSTATED_BLUR = Tuned(0.6, "of an unstated blur: the most by which a wide response shifts an edge")
UNSTATED_BLUR_CUBED = Tuned(100.0, "times that blur cubed: the shift of 3% that is seen at 7%")
UNSTATED_BLUR_FOURTH = Tuned(2500.0, "times its fourth power: below 4% the shift fades faster")

# Sharp edges.
ISR_UNDER_VETO = Tuned(0.01, "of the ISR that passes the veto: how far it moves the top edge")
SLOPE_MEASURED = Tuned(
    0.05, "of an edge's shift with the test mass, if a neighbour shows its slope"
)
SLOPE_ASSUMED = Tuned(0.25, "the same with no neighbour: the slope depends on unknown boosts")
COMPRESSED = Tuned(
    0.6,
    "the value of 1 − Mc²/Mp² below which a step counts as compressed: boosts then change the slope"
    " of its edge with the test mass by less than the noise in measuring that slope",
)
MOST_CORRELATED = Tuned(0.9, "keeps a fit from leaning on the difference of two near-copies")
THIN_CORRECTION = Tuned(0.5, "of a thin edge's correction: the cascades lack dynamics and cuts")

# The forward model. These are shares of a summary, unless stated.
UNCORRELATED = Tuned(0.04, "added to the correlation's diagonal, which a finite toy gives roughly")
MISMATCH = Tuned(0.002, "how far real partons lie from the best cascades, near an endpoint")
MISMATCH_DEEP = Tuned(0.02, "more, times √(share of the events above): there production matters")
MISMATCH_PER_BLUR = Tuned(0.08, "more, times the worst resolution: responses differ in shape")
MISMATCH_REACH = Tuned(2.0, "in ln(share above): bands this close are wrong in the same way")
MISMATCH_OF_FAMILY = Tuned(0.9, "of its variance is shared by one subsystem's test masses")
MISMATCH_OF_BAND = Tuned(0.02, "of its variance is each band's own")
MIMICRY = Tuned(3.0, "times a resolution squared, on a step's energy: what showers do to b jets")
LINE_SHAPE = Tuned(80.0, "times (Γ/M)², on M0²/M1²: what the tails of the W do")
RECOIL = Tuned(0.05, "of M0²/M1²: what other spectra of boosts do to a compressed chain")
AMONG_JETS = Tuned(0.18, "on M0/M1: how far radiated jets among the decays' own mislead the model")
AMONG_JETS_ENERGY = Tuned(
    0.09, "the same on a step's energy, of which gluinos seem to lose that much"
)
LIGHTEST_SEEN = Tuned(0.015, "the M0/M1 below which a three-body step looks as it does at 0")
STATED_RESOLUTION = Tuned(0.15, "how well a stated resolution describes an object of any pT")
UNSTATED_RESOLUTION = Tuned(0.1, "that of jets, which is the most that an object may well have")
SCALE_PER_BLUR = Tuned(0.3, "of a resolution: a poorly measured object is poorly calibrated too")
LOSS_PER_BLUR = Tuned(0.4, "of a resolution: the energy that the object may lose in a tail")
FAKES_PER_BLUR = Tuned(0.4, "of a resolution: the share of events that take a wrong object")

# Edges and shapes together.
SHAPES_CAN_REACH = Tuned(
    0.03,
    "the error on ln(M1/E1), the scale of the masses, that the shapes of the spectra give at best;"
    " sharp edges that do better are fitted alone",
)
SHARED_WITH_EDGES = Tuned(
    3.0,
    "times a sharp edge's relative error: the shapes' allowance on that step's energy, so that the"
    " events which both use do not count twice",
)
SHARED_DETECTOR = Tuned(
    2.0, "times the detector's part of a shorter chain's error, which the longest chain shares"
)

# Simulations and backgrounds.
SLOPE_ERROR = Tuned(0.08, "of the model's change from the simulation's masses to the data's")
SLOPE_ERROR_AMONG_JETS = Tuned(
    0.2, "the same where radiated jets compete, which are modelled roughly"
)
SLOPE_SHAPE = Tuned(0.5, "of that again, differing from band to band")
TOYS_PART = Tuned(
    10.0, "times the distance: the toy's noise that no longer cancels, up to twice it"
)
MASS_PER_EVENT = Tuned(0.15, "a mass's relative error from one event, for weighing simulations")
BACKGROUND_STRETCH = Tuned(0.02, "how far a simulated background's scale or masses may be off")
BACKGROUND_TAIL = Tuned(0.1, "and the number of its events that reach a band")
BACKGROUND_SHAPE = Tuned(0.5, "of each of those again, differing from band to band")

# The verdict. The levels are in standard deviations.
STATISTICAL = Tuned(
    0.5, "the share of its variance that must be statistical for a residual to count"
)
POOR_FIT = Tuned(2.5, "fails 1% of true hypotheses")
CONTRADICTED = Tuned(2.5, "for a known mass; it catches nearly all that are five errors off")
HINT = Tuned(1.5, "from here on, a known mass is released by a whole fit, which takes seconds")
SCALE_CONTRADICTED = Tuned(2.0, "for an energy scale, whose test spreads by only 0.75 on true ones")
DISAGREES = Tuned(3.0, "for cross-checks, edges and nuisances, of which there are many")
REFUSED = Tuned(3.9, "a χ² this unlikely, and over REFUSED_RATIO, gives no masses")
REFUSED_RATIO = Tuned(2.0, "χ² for each degree of freedom, beyond which scaled errors mislead")
MOST_SCALING = Tuned(
    3.0, "the same for the errors of sharp edges, which have few degrees of freedom"
)
RIVAL = Tuned(9.0, "another minimum within this χ² of the best is a solution too")
MOST_SHARED = Tuned(
    0.8, "the correlation of two methods, which differ in their toys' noise at least"
)
FARTHEST = Tuned(0.25, "from a simulation, in ln(mass): farther, the model's slope is not trusted")
LOOSEST = Tuned(0.25, "the heaviest mass's relative error, up to which the model is linear")
BLURRIEST = Tuned(0.3, "a resolution beyond this leaves no edge, and imitates another process")
SIMULATION_UNLIKE = Tuned(0.06, "how far a simulation may lie from cascades at its stated masses")
SIMULATION_SCALE = Tuned(0.2, "and how far those cascades' energy scale may then be from 1")
FAR_BEYOND = Tuned(1.5, "times an edge's height, where no resolution or width carries an event")
MANY_BEYOND = Tuned(0.04, "the share of events allowed there: wrong jets put 3% of top pairs there")
