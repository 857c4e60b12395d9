# How one step's readings compare with the model.
uint8 NONE=0
uint8 KNOWN_MODEL=1    # The data contradict the model file, whatever was learned.
uint8 LEARNED_MODEL=2  # They contradict it only together with the learned samples.

std_msgs/Header header
uint8 status         # As in IntervalEstimate.
uint8 fault          # One of the three above.
bool plant_changed   # The learned model alone was contradicted again and again.
string[] implicated  # The signals and constraints that are blamed, and proven outliers.

# One entry for each output.
string[] names
float64[] lower     # The interval that the reading had to be in, noise included.
float64[] upper
float64[] measured  # NaN if it was not measured at this step.
bool[] agrees
float64[] excess    # How far outside it is. 0 if it is contradicted only jointly with others.
