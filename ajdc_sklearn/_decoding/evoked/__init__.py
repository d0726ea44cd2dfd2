"""The classifier of time-locked responses: a model of the noise, and three kinds of evidence."""
