# What became of one measurement. The stamp is the time at which it was applied.
std_msgs/Header header

string sensor

# "fused", "rejected", "invalid" or "late", and why, unless it was plainly fused.
string verdict
string reason

# Measured minus expected, for each named quantity. Empty for an invalid or late message.
string[] names
float64[] residual

# The covariance expected of the residual. Row-major, len(names) by len(names).
float64[] covariance

# The squared Mahalanobis distance over len(names). It averages 1 when the noise is right.
float64 test_ratio
