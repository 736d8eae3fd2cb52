"""Functions that stored families name. They must stay here, as they are."""

import numpy as np


def burr_hazard(x, c, k, scale):
    return k * np.log1p((x / scale) ** c)


def weibull_as_typed(x, shape, scale):
    return 1 - np.exp(-((x.view() / scale) ** shape))


def weibull_density(x, shape, scale):
    return shape / scale * (x / scale) ** (shape - 1) * np.exp(-((x / scale) ** shape))


def power_cdf(x, k, theta):
    return (theta * x) ** k


def power_end(theta):
    return 1 / theta
