# The whole estimate: the model's states, then the sensors' calibration states.
std_msgs/Header header

# "waiting", "finding heading", "tracking" or "dead reckoning"
string status

string[] names
float64[] mean

# Row-major, len(names) by len(names).
float64[] covariance
