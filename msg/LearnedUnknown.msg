# An unknown function h. Over a box of arguments, for every sample s,
#   value_lower[s] - reach <= h <= value_upper[s] + reach,
# where reach is the norm of lipschitz[i] * (the largest distance between the two boxes along i).
string name
string[] arguments
bool[] wrapped       # Along such an argument, distance is the shorter way round the circle.
float64[] lipschitz
bool euclidean       # The norm is the 2-norm; otherwise it is the sum.
float64 lower_limit  # What is assumed of h everywhere.
float64 upper_limit

# The samples. Argument i of sample s is at index s * len(arguments) + i.
float64[] argument_lower
float64[] argument_upper
float64[] value_lower
float64[] value_upper

# Over the box of the current estimate, h - slope . arguments is between the two offsets.
float64[] box_lower
float64[] box_upper
float64[] slope
float64 offset_lower
float64 offset_upper
