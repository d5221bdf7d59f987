"""The DAX/FTSE case of Ho, Stapleton and Subrahmanyam (1994), Table 1, in the order FTSE, £:DM, DAX."""

MEANS = [1.02, 2.45, 1.025]
VOLS = [0.15, 0.07, 0.17]
CORR = [[1, 0.08, 0.37], [0.08, 1, 0.22], [0.37, 0.22, 1]]
HORIZON = 90 / 365
CASE = (MEANS, VOLS, CORR, HORIZON)
UNCORRELATED = (MEANS, VOLS, 0, HORIZON)
NAMES = "names=FTSE,EX,DAX"

UNHEDGED = "0.75*DAX+0.25*FTSE*EX/2.46-1"
HEDGE_1 = UNHEDGED + "+0.25*(MAX(1-FTSE,0)-3%)*EX/2.46"
HEDGE_2 = UNHEDGED + "+0.25*(MAX(1-FTSE*EX/2.46,0)-3%)"
