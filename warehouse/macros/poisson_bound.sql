-- The χ² bound on the mean of a Poisson count at a two-sided level; `side` is -1 for the lower and
-- 1 for the upper. It is right to six digits below 100 events, and to 0.1% from there on.
CREATE OR REPLACE MACRO poisson_bound(events, side, two_sided) AS (
    -- Subqueries, as DuckDB 1.x and 2 share no syntax for a loop over a list.
    SELECT CASE
        WHEN shape = 0 THEN 0
        WHEN shape > a THEN gamma_guess(shape, way, tail)
        ELSE gamma_step(a, way, tail, x, k)
    END
    FROM (
        SELECT shape, a, way, tail, gamma_step(a, way, tail, x, k) AS x
        FROM (
            SELECT shape, a, way, tail, gamma_step(a, way, tail, x, k) AS x
            FROM (
                -- Far into the lower tail the guess fails, and the series' first term does better.
                SELECT shape, a, way, tail,
                    greatest(gamma_guess(a, way, tail), exp((ln(tail) + lgamma(a + 1)) / a)) AS x
                FROM (
                    SELECT *, CASE WHEN shape > 0 AND shape < 100 THEN shape ELSE 100 END AS a
                    FROM (
                        SELECT
                            (events + (side + 1) / 2)::DOUBLE AS shape,
                            side::DOUBLE AS way,
                            (1 - two_sided::DOUBLE) / 2 AS tail
                    ) AS asked
                    WHERE shape IS NOT NULL AND tail IS NOT NULL
                ) AS small
            ) AS guessed
            CROSS JOIN range(200) AS terms(k)
            GROUP BY shape, a, way, tail, guessed.x
        ) AS once
        CROSS JOIN range(200) AS terms(k)
        GROUP BY shape, a, way, tail, once.x
    ) AS twice
    CROSS JOIN range(200) AS terms(k)
    GROUP BY shape, a, way, tail, x
)
