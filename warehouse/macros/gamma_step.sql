-- One step of Newton's method, on logarithms, from `x` towards the value that `gamma_guess` nears.
-- It sums a series over rows `k` = 0, 1, 2 and so on. It is a part of `poisson_bound`.
CREATE OR REPLACE MACRO gamma_step(shape, side, tail, x, k) AS
x * exp(
    side
    * ln(((side + 1) / 2 - side * sum(exp((shape + k) * ln(x) - x - lgamma(shape + k + 1)))) / tail)
    * ((side + 1) / 2 - side * sum(exp((shape + k) * ln(x) - x - lgamma(shape + k + 1))))
    / exp(shape * ln(x) - x - lgamma(shape))
)
