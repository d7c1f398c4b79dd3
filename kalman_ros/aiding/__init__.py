"""How each measured quantity corrects the estimate, and the calibration states that it brings."""
