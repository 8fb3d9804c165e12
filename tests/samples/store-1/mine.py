from hypercircle.estimators import UpperBound, estimator, get


@estimator(element="CR", claims=[UpperBound()])
def too_small(solution):
    return 0.6 * get("cr.a")(solution).total
