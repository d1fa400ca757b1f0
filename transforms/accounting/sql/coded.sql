-- Grain: one outage record, with its codes. A column of the log
-- outranks what the text says.
SELECT
    log.* EXCLUDE (description, component, "position", action),
    coalesce(log.component, names.name, said.component) AS component,
    CASE
        WHEN log.component IS NULL THEN said.system ELSE coalesce(systems.own_system, log.component)
    END AS system,
    coalesce(log."position", said."position") AS "position",
    CASE WHEN log.action IS NULL THEN said.action ELSE done.action END AS action,
    said.symptom,
    CASE WHEN log.component IS NULL THEN said.coded_by ELSE 'column' END AS coded_by,
    left(log.description, {longest}) AS description
FROM {log} AS log
LEFT JOIN {texts} AS said ON said.text = log.description
LEFT JOIN {texts} AS done ON done.text = log.action
LEFT JOIN {texts} AS systems ON systems.text = log.component
-- A guess takes the log's own spelling of the same name.
LEFT JOIN {names} AS names ON names.folded = lower(said.component)
