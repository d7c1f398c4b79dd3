# The result of one measurement. The stamp is the time at which it was applied.
std_msgs/Header header

string sensor

# "fused", "rejected", "invalid" or "late", and the code of the problem, if there was one.
string verdict
string reason

# The innovation (measured minus predicted) of each named quantity. Empty for an invalid or late message.
string[] names
float64[] residual

# The innovation covariance S. Row-major, len(names) by len(names).
float64[] covariance

# The normalised innovation squared (NIS), divided by len(names). It averages 1 when the noise is right.
float64 test_ratio
