"""What work takes on one core of the benchmarks' machine: seconds, or nanoseconds where a name ends in _NS.

Engines choose their effort from these and never from a clock, so changing one can change a seeded price within its
error. `benchmarks/bench_costs.py` sets them beside a clock.
"""

# --- Closed forms

CLOSED_STRIKE = 5e-5  # the Python around one price
CLOSED_ASSET = 3e-7  # and for each of its assets
CLOSED_PAIR = 1e-7  # an entry of the covariance
EDGEWORTH_MOMENT = 1e-10  # a term of the fourth moment
ORTHANT_NODE = 6e-8  # a node of Plackett's integral
ONE_FACTOR_CELL = 3e-8  # an asset at a node of the double integral
CHOI_CALL = 3e-5  # entering the kernel
CHOI_PASS = 5e-9  # one pass over a node's terms
CHOI_PASS_TERM = 2e-9  # and for each term
CHOI_PASSES_PER_NODE = 7  # a first guess, until a grid has counted its own
CHOI_SPARSE_STEP = 3e-4  # planning a refinement
CHOI_SPARSE_GRID = 1e-6  # the surplus of one small grid
CHOI_SPARSE_GRID_AXIS = 3e-8  # and for each axis

# --- Lattices, and one-asset early exercise

LATTICE_SET_UP = 5e-4  # reducing a trade, and finding its domain

LATTICE_ROLL_CALL_NS = 100_000.0
LATTICE_ROLL_LAYER_NS = 5000.0
LATTICE_ROLL_TAP_NS = 0.04  # a node and tap,
LATTICE_ROLL_TAP_AXIS_NS = 0.06  # and this again for each axis
LATTICE_ROLL_NODE_NS = 0.4  # weighing exercise against continuation
LATTICE_SHEAR_NS, LATTICE_SHEAR_TAP_NS = 1.5, 0.2  # a node of a layer whose frame is not the next one's, and a tap
TIES_PLACE_NS, TIES_MOVE_NS = 0.5, 0.2  # for each place of a node, and each move there
TIES_MIXED_MOVE_NS = 0.26  # under a term structure
TIES_STEP_NS, TIES_SET_UP_NS = 40_000.0, 8.0
LATTICE_STENCIL_NS = 20.0  # a node along one axis,
LATTICE_STENCIL_TAP_NS = 3.5  # with this for each tap
LATTICE_STENCIL_LEVEL_NS = 2.0  # and this for each level's price
LATTICE_PAYOFF_FACTOR = 1.3  # the payoff inside a lattice, over its cost alone
LATTICE_CENTRAL_SHARE = 0.76  # of the nodes along each axis, about, that get a continuity correction
LATTICE_SCREEN_NS = 4.0  # such a node, for choosing those that it may change,
LATTICE_CHOSEN_SHARE = 0.5  # which are about this share
LATTICE_KINK_NS = 7.0  # a chosen node and kink,
LATTICE_JUMP_NS = 10.0  # and this more for a jump

LATTICE_SUM_CALL = 3e-5
LATTICE_SUM_NODE_NS = 0.3
LATTICE_SUM_STRIKE_NS = 0.4  # a node, for each further strike
LATTICE_SUM_TABLE_NS = 10.0  # a level and node along one axis

LATTICE_DETERMINISTIC = 2e-4  # a strike, with no axis

ONE_ASSET_AMERICAN = 2e-4  # a price from the exercise boundary

BEG_CALL = 1e-4
BEG_STEP = 1e-5
BEG_BRANCH_NS = 0.25  # a node and branch
BEG_BRANCH_ROW_NS = 6.0  # a row and branch
BEG_NODE_NS = 0.5
BEG_ROW_NS = 40.0  # paying a row,
BEG_ROW_LEVEL_NS = 10.0  # with this for each level
BEG_ROW_INSTRUCTION_NS = 8.0  # and this for each instruction

HSS_LATTICE_CALL = 1e-3
HSS_LATTICE_STATE = 1e-7
HSS_LATTICE_PAYOFF = 4e-9  # a state, asset and strike

# --- Monte Carlo, on one path unless a comment says otherwise

MC_DRAW = 6e-9  # a path's id and weight
MC_NORMAL = 8e-9  # one normal draw
MC_EXP = 4e-9  # an exponential, with the sum that it goes into
MC_MULTIPLY = 0.08e-9  # one term of a matrix product
MC_PASS = 1e-9  # one pass of numpy over a row
MC_MIXTURE = 25e-9  # choosing a centre of the importance mixture
MC_MIXTURE_FACTOR = 3e-9  # moving one factor to that centre

MC_PAYOFF = 2e-9  # any payoff, before its assets or operations
MC_BASKET_TERM = 14e-9  # one term of a sum, in the search for one root
MC_RAINBOW_PAIR = 0.4e-9  # where two assets' lines cross
MC_RAINBOW_ASSET = 10e-9  # an asset's share of one strike's value

MC_BATCH_STRIKE = 6e-5  # a strike in each batch, whatever its size
MC_BATCH_PAYOFF = 1e-5  # a call of the payoff in each batch
MC_BATCH_SHIFT = 3e-5  # a call at shifted prices in each batch
MC_GREEKS_RATIO = 1.2  # a European path with its derivatives, against one without
MC_GAMMA_ENTRY = 0.2e-9

MC_EXERCISE_STEP = 100e-9  # the regression basis, the decision and the control variate on one date
MC_EXERCISE_ASSET = 6e-9  # and for each asset
MC_FEATURES = 20e-9  # the state variables of a named payoff
MC_SAMPLED_FEATURES = 30e-9  # those of a formula, before its evaluations
MC_PROXY_FEATURES = 100e-9  # the look-ups in a proxy's tables, and its martingale increments
MC_PROXY = 0.05  # the whole cost of those tables, and of its American value
MC_CLARK_ASSET = 16e-9  # Clark's approximation at two horizons, for each asset
MC_CLARK_PAIR = 0.5e-9
MC_REGRESSION_RATIO = 2.5  # a step of the regression, against one of pricing

VAR_LOSS = 4e-8  # an asset's loss, and its part in the quantiles

# --- The payoff interpreter and the path simulator

# One instruction on one node or path.
PAYOFF_ARITHMETIC_NS = 0.15
PAYOFF_CONDITION_NS = 0.4  # a division or a square root too
PAYOFF_EXP_NS = 6.0  # a logarithm too
PAYOFF_POWER_NS = 15.0
PAYOFF_RANKED_ITEM_NS = 15.0  # each value of a long LARGE or SMALL

PATHS_SETUP_SECONDS = 5e-4  # one level of one claim
PATHS_TABLE_CELL_NS = 150.0  # one cell of one step's local volatility tables

# On one path.
PATHS_DRAW_NS = 3.2  # one normal draw, and its place in the bridge
PATHS_CORRELATION_NS = 0.06  # one entry of the correlation's root, in one step
PATHS_STEP_NS = 0.4  # one lognormal step of one factor
PATHS_LOCAL_STEP_NS = 3.0  # the same under local volatility
PATHS_LOCAL_CORRELATION_NS = 3.0  # one asset, or two drivers, in a step whose correlations are local
PATHS_STOCHASTIC_STEP_NS = 10.0  # and what a stochastic volatility adds to it
PATHS_WATCH_NS = 8.0  # one step of a continuous barrier or extreme
PATHS_FIXING_NS = 1.5  # one look at a price
PATHS_DATE_NS = 1.5  # one date, apart from the script's instructions
PATHS_HEDGE_NS = 2.5  # one strip of a static hedge
PATHS_ROTATION_NS = 1.0  # one dimension that is rotated

# The joint density of two or three drivers. The first three are multiplied by the square of their number.
DENSITY_RATES_NS = 4.0  # one node in one step
DENSITY_MOVE_NS = 3.5  # and each state there
DENSITY_POINT_NS = 8.0  # one point of an integral, or of a cell that a jump runs through
DENSITY_STEP_NS = 5e4  # one step of one state, whatever its size

# Rolling back on that mesh, for early exercise. Those for a node are multiplied by the number of drivers.
EXERCISE_RATES_NS = 7.0  # one node in one step
EXERCISE_MOVE_NS = 7.0  # and each array of values there
EXERCISE_CELL_NS = 60.0  # one node of one array, at a moment when something happens
EXERCISE_STEP_NS = 6e4  # one step, whatever its size
EXERCISE_MOMENT_NS = 6e5
# Regression, for one path in one step: for each leading price of the basis, and for each price and driver.
REGRESSION_STEP_NS = 700.0
REGRESSION_PRICE_NS = 12.0

# --- Quoted markets

MARKET_DELTA_SECONDS = 1e-4  # finding the strike of one delta on a smile
MARKET_SPAN_SECONDS = 5e-5  # testing the surface between two expiries for arbitrage
MARKET_MARGIN_SECONDS = 2e-8  # and each point of that test
MARKET_REPAIR_SLICE_SECONDS = 2e-4  # one slice's share of a step that bends a surface, whatever its size
MARKET_REPAIR_FLOP_SECONDS = 2e-10  # and each multiplication of its linear algebra
# The law of a cross with no quotes, on legs with up to a dozen expiries.
CROSS_QUOTE_SECONDS = {2: 0.015, 3: 0.04}  # its change with one quote, by the number of its drivers
CROSS_LAW_SECONDS = 0.1  # working it out anew

# --- The claims of a book: typical figures, which size its pieces and refuse one that is too long

DEAL_OVERHEAD = 1e-4
CLAIM_SMILE_INTEGRAL = 4e-3  # a date
CLAIM_NUMERICAL = 5e-3  # a quadrature on one asset
CLAIM_SIMULATION_PATHS = 2**16  # that the default tolerance usually takes
# Times as many for other payments. With no smile, the roots.
CLAIM_SIMULATION_SUMS = 3.0  # an average, or another sum over the dates
CLAIM_SIMULATION_JUMPS = 8.0  # with conditions
CLAIM_SIMULATION_PATH_DEPENDENT = 64.0  # with a barrier or extremes, or with conditions or ratchets on earlier dates
CLAIM_SIMULATION_STEPS = 24  # the fewest, taken over flat and local volatility
CLAIM_SIMULATION_STEP = 2.5e-8  # a path, an asset and a step

# --- Hedging, joint distributions, history and simulated returns

MULTIPLY_ADD = 1e-10  # within a product of matrices

HSS_FORMULA_STEP = 4e-9  # one operation of a formula, in one state
HSS_FIT = 0.01  # a maximum-entropy fit, before its states
HSS_FIT_STATE = 1.5e-6
HSS_FIT_CONDITION = 2e-7  # one moment condition, in one state
HSS_FIT_HESSIAN = 2e-9  # one pair of conditions, in one state
HEDGE_PAYOUT = 1e-5  # one instrument in one state of a hedge's program

FLOOR_STEP = 1e-4  # one date of rebalancing, before its paths
FLOOR_PRICE = 4e-8  # one asset on one path and date

HISTORY_PAIR_ROW = 2e-9  # one row of one pair's correlation
HISTORY_SORT = 5e-8  # one simulated price, for its quantiles
LEADLAG_PAIR_ROW = 3e-9
PAIR_TEST = 2e-4  # the tests of one pair, before its rows
PAIR_TEST_ROW = 1.2e-7
GARCH_FIT = 0.02  # one series, before its returns
GARCH_RETURN = 8e-6
REPAIR_ROUND = 1e-4  # one iteration towards the nearest correlation matrix, before its entries
REPAIR_ENTRY = 2e-7

BACKTEST_STAGE = 1e-4  # one estimate or quantile, before its data
BACKTEST_RETURN = 5e-9  # one return in the window
BACKTEST_ROOT_ENTRY = 2e-7  # one entry of a correlation matrix's root
BACKTEST_TREE = 1e-3  # a co-movement tree, before its branches
BACKTEST_BRANCH = 6e-8  # one asset on one branch

PATH_NORMAL = 3e-8  # one asset's lognormal price, with its normal draw
PATH_PRICE = 1e-8  # the same, where the draw is already made
COMOVEMENT_TREE = 3e-4  # building one step's tree, before its branches
COMOVEMENT_BRANCH = 3e-8  # one asset on one branch
COMOVEMENT_COUNT = 1e-7  # drawing how often a path takes one branch
COMOVEMENT_STEP = 1e-8  # drawing one step's branch
COMOVEMENT_SEARCH = 8e-9  # finding that branch, for each asset in the tree
COMOVEMENT_MOVE = 3e-9  # adding one asset's move
COMOVEMENT_TOSSES = 1.5e-7  # the binomial draw of an asset outside the tree

# --- Cash flow at risk

# On one path.
PROGRAMME_LEVEL_NS = 4.0  # one driver's levels at one time of a sketch
PROGRAMME_CHOICE_NS = 150.0  # one date on which an exercise rule is followed
PROGRAMME_FLOW_NS = 3.0  # one price, exposure, forward or vanilla option
PROGRAMME_SERIES_NS = 40.0  # the statistics of one total

PROGRAMME_RULE_SECONDS = 0.035  # fitting one exercise rule
PROGRAMME_PATIENCE = 2.0  # the time that a distribution may take, over that of one price

# --- Credit exposure, in nanoseconds for each date of each path

EXPOSURE_GRID_NS = 20.0  # a pool of vanillas, or a claim with a grid of its own
EXPOSURE_REGRESSION_NS = 100.0  # each asset of any other claim

# --- Choosing an engine, and finite differences

# A typical price at the default tolerance, on 1, 2, 3, ... assets. The last serves for more.
TYPICAL_FORMULA = (1e-4, 2e-4, 5e-4, 7e-4, 1e-3, 3e-3, 0.01, 0.05, 0.1, 0.2, 0.5)
TYPICAL_EUROPEAN = (1e-3, 2e-3, 4e-3, 0.02, 0.1, 0.5)
TYPICAL_EARLY_EXERCISE = (3e-3, 0.01, 0.1, 0.5, 3.0)
TYPICAL_EUROPEAN_GREEKS = 2.0  # in prices
TYPICAL_EARLY_EXERCISE_GREEKS = 5.0  # in prices

PDE_CLAIM = 1.5e-3  # a price on one asset's grids, of all their levels
PDE_DATE = 1e-4  # and each of its dates, with no target
PDE_NODE = 4e-9  # a node in one step: its matrix
PDE_VECTOR_NODE = 4.5e-9  # and two solves, for each vector of states and layers
PDE_LOCAL_VARIANCE = 1.2e-8  # and its local variance under a smile
LEVERAGE_CELL = 4e-9  # a node, step and state of the sweep that calibrates a stochastic volatility
PDE_AMERICAN = 7.0  # a step with exercise, against one without
PDE_DATE_NODE = 6e-8  # a node on a date
PDE_DATE_LAYER_NODE = 1e-8  # and for each layer of a target

AVERAGE_PERIOD = 3e-3  # one date's average on one asset, at the default tolerance
AVERAGE_SET_UP = 8e-4  # its grids, whatever their size
AVERAGE_CELL = 6e-8  # a node, step and state of the finest, for a block of frequencies, with the coarser grids' share
