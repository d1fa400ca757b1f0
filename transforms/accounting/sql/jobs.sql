-- Grain: one outage record that shares its id, has a parent or is one.
-- A job is a corrective order on one asset, with its corrective descendants on that asset. Its
-- first record takes its whole cost, and each of the others `continues` it.
WITH RECURSIVE related AS (
    SELECT
        * REPLACE (CASE WHEN record_id NOT IN (FROM {blanks}) THEN record_id END AS record_id),
        -- A row that lists several assets has become a record for each, with a share of its cost.
        round(cost * count(*) OVER (PARTITION BY load_id, sheet, row_number), 6) AS written
    FROM {log}
    WHERE {is_related}
),

-- A cost that is the same on all of an order's rows is the order's, so they share it. Ids may
-- start again in each file or sheet, so an order's rows are looked for within one. The
-- payer is `asset` if each asset's rows have a cost of their own.
repeats AS (
    SELECT * EXCLUDE (written), CASE
        WHEN record_id IS NOT NULL
            AND min(written) OVER one_order = max(written) OVER one_order
            AND count(written) OVER one_order = count(*) OVER one_order
            THEN written
    END AS repeated_cost
    FROM related
    WINDOW one_order AS (PARTITION BY load_id, sheet, record_id, {payer})
),

costed AS MATERIALIZED (
    SELECT * REPLACE (
        CASE WHEN repeated_cost IS NULL THEN cost ELSE cost / (
            count(DISTINCT row_number) OVER (PARTITION BY load_id, sheet, record_id, {payer})
        ) END AS cost
    )
    FROM repeats
),

numbered AS (
    SELECT *, row_number() OVER (
        PARTITION BY fleet, asset ORDER BY started_at, load_id, sheet, row_number
    ) AS turn
    FROM costed
    WHERE kind = 'corrective'
),

-- An order's key rests on its own asset's records alone, so other fleets never change it.
corrective AS MATERIALIZED (
    SELECT *, hash(fleet, asset, CASE
        WHEN record_id IS NULL THEN turn
        ELSE min(turn) OVER (PARTITION BY fleet, asset, load_id, sheet, record_id)
    END) AS order_key
    FROM numbered
),

-- Where files reuse an id, the parent is the one in the child's own file.
parents AS MATERIALIZED (
    SELECT
        child.order_key,
        first(parent.order_key ORDER BY parent.load_id <> child.load_id, parent.turn) AS parent
    FROM corrective AS child
    JOIN corrective AS parent
        ON parent.record_id = child.parent_id
        AND parent.asset = child.asset
        AND parent.fleet IS NOT DISTINCT FROM child.fleet
        AND parent.order_key <> child.order_key
    GROUP BY child.order_key
),

-- The limit on generations ends the walk even on a circle.
ancestors AS (
    SELECT order_key, parent AS ancestor, 1 AS generation FROM parents
    UNION ALL
    SELECT ancestors.order_key, parent, generation + 1
    FROM ancestors
    JOIN parents ON parents.order_key = ancestor
    WHERE generation < 256
),

in_jobs AS MATERIALIZED (
    SELECT corrective.*, coalesce(root, order_key) AS job
    FROM corrective
    LEFT JOIN (
        SELECT order_key, arg_max(ancestor, generation) AS root FROM ancestors GROUP BY order_key
    ) AS roots USING (order_key)
),

jobs AS (
    SELECT job, min(turn) AS first_turn, list_sum(list(cost ORDER BY turn)) AS job_cost
    FROM in_jobs
    GROUP BY job
)

SELECT
    in_jobs.* EXCLUDE (turn, order_key)
    REPLACE (CASE WHEN turn = first_turn THEN job_cost END AS cost),
    turn > first_turn AS continues
FROM in_jobs
JOIN jobs USING (job)
UNION ALL BY NAME
SELECT *, false AS continues FROM costed WHERE kind <> 'corrective'
