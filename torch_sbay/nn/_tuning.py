"""The constants that tune the samplers and ``find_regions``. docs/method.md gives the equations."""

# The search over masks

CHAINS = 4  # Several are needed to tell whether another seed would agree.
SWEEPS = 50  # over a training. Each costs passes over the held-out rows.
MOVES = 8  # of each chain in a sweep
# The share of the moves that try any channel, or a new box, in place of an open one.
NEW_LINES = 0.1
NESTED = 12  # masks that are tried when idle channels or tiles are closed
SWEEP_ROWS = 320  # that score the moves of one sweep, at most
# Noise in the curves makes a wider stretch predict slightly better than the true one, so an open
# share s has the penalty  rate * NARROW log(1 + s / NARROW).  That is dear for the fringe of a narrow
# region, and cheap for the rest of a wide one.
NARROW = 0.1
# A box's usual side, as a share of its axis. On two axes the penalty and the odds are divided by it, so
# that moving an edge costs about what moving the end of a run does.
SIDE = 0.25
MOST_GAIN = 0.6  # nats for each row that set that rate: a strong signal must not hide a weak one
# The prior's log odds for a whole domain that the pilot expects, and for one that it does not.
EXPECTED, UNEXPECTED = 120, -70
FULL = 0.8  # A piece of an image that fills so much of the box around it counts as that box.
POOR_AGREEMENT = 0.75  # an overlap of the chains' selections, below which another seed gives others

# The support

CELLS = 40  # of the domain. One is the least support that is tried, and the unit of occlusion.
TILES = 8  # the same along each of two axes
WIDER = 1.4  # each support that is tried, over the one before
BLUR = 0.015  # of the domain: a support grows around the regions, and not in single splines
TOLERANCE = 0.05  # by how much a support may raise the loss, as a share of the noise

# Held-out rows

FOLDS = 4  # So a quarter of the rows are held out.
WANTED_ROWS = 250  # With fewer in a fold, further folds get networks of their own.
MOST_ROWS = 3000  # that the pilot reads, or that are held out: more would only cost time
MOST_BYTES = 1 << 26  # of rows that are kept from a loop or a stream, or moved to a device at once
REAL_GAIN = 4  # nats. The best of many checks gains one or two by luck.
LUCK = 6  # nats, by which a handful of rows flatter a gate that they have chosen
PROBE = 0.5  # the step of a secant, over the spread. So wide a step also smooths a kink.
# Below these, a loss may double unnoticed: a share of the variance, and nats for classes.
LEAST_NOISE, LEAST_LOG_LOSS = 1e-5, 0.15

# Training

# Of the steps: the network learns before the chains start, and adapts after the selection is fixed.
EDGE = 0.13
# The least share of training rows behind random gates. With none, a network on noise-free data
# learns only the chains' masks, and they can stay all open.
BROAD = 0.1
AVERAGING = 0.03  # of the steps, over which the weights are averaged before they are scored
WEIGHT_DECAY = 0.1
PATIENCE = 0.3  # the share of the steps without a gain, after which a training stops
ALL_FOLDS = 1.6  # In each stage, the folds together take so many times `steps`.
TRAINED = 0.5  # an R2 that a fresh network does not reach by chance
# Values so many times larger or smaller than expected are taken to be in other units.
USUAL_SIZE = 5

# A trained model, without y

SEARCH_ROWS = 32  # in each of two folds. The check of the support has four times as many.
# Its outputs count as so many rows, whose noise is so many times the tolerance. With less noise,
# the regions of a model that averages are too wide.
READING_ROWS, READING_NOISE = 500, 20
READING_SWEEPS = 10  # Few are enough, as there is no training for the chains to wait for.
STRONGEST = 0.25  # The mean curve is the fill if this share of the domain is enough behind it.
LARGE = 0.5  # a share of the domain, past which a support says little
AVERAGES = 0.3  # A model that loses less than this in all, as cells close one at a time, averages.
MOST_STRETCHES = 6  # that are named as bands, or as all that a model reads
MOST_FACTORS = 32  # of the regression fill

# The sparse layer

# Under Adam the whole prior would empty the layer before it finds a faint signal.
PRIOR_WEIGHT = 0.15
# It keeps the weights that take over small, as large ones that cancel do not survive a step.
RIDGE = 3e-3
