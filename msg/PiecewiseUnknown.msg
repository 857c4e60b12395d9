# An unknown function h that may jump at breaks. A sample bounds h over a box, as LearnedUnknown
# says, only if no break touches either box or lies between them. At a break, h is anywhere within
# its limits. Along a wrapped argument with breaks, distance is along the arc between two of them.
# The slope and its offsets hold over their whole box, breaks or not.
LearnedUnknown between_breaks

# Break b is the band from break_lower[b] to break_upper[b] along arguments[break_argument[b]].
uint32[] break_argument
float64[] break_lower
float64[] break_upper
