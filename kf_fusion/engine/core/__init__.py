"""One predict and update: the assembled problem, the stepper and the Gaussian sum."""
