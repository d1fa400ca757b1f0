-- Nearly the value that a gamma variate of unit scale falls below (`side` -1) or above (`side` 1)
-- with the chance `tail` (Wilson and Hilferty, 1931). It is a part of `poisson_bound`.
CREATE OR REPLACE MACRO gamma_guess(shape, side, tail) AS
shape * pow(greatest(1 - 1 / (9 * shape) + side * normal_score(tail) / (3 * sqrt(shape)), 0), 3)
