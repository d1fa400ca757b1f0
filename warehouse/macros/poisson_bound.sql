-- A bound on the mean of a Poisson count at a two-sided level; `side` is -1 for the lower and 1
-- for the upper. It is Byar's approximation to the χ² bound.
CREATE OR REPLACE MACRO poisson_bound(events, side, two_sided) AS
(events + (side + 1) / 2) * pow(
    greatest(
        1 - 1 / (9 * nullif(events + (side + 1) / 2, 0))
            + side * normal_score((1 - two_sided) / 2)
            / (3 * sqrt(nullif(events + (side + 1) / 2, 0))),
        0
    ),
    3
)
