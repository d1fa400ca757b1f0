-- The standard normal value that is exceeded with the chance `tail`, up to a half. It is right to
-- 0.003 (Abramowitz and Stegun, 26.2.22).
CREATE OR REPLACE MACRO normal_score(tail) AS
sqrt(-2 * ln(tail))
    - (2.30753 + 0.27061 * sqrt(-2 * ln(tail)))
    / (1 + 0.99229 * sqrt(-2 * ln(tail)) - 0.04481 * 2 * ln(tail))
