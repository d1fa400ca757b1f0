-- Whether a day lies from `first_day` to `last_day`, both included. A reversed range is an error.
CREATE OR REPLACE MACRO day_in_range(the_day, first_day, last_day) AS
CASE
    WHEN first_day::DATE <= last_day::DATE THEN the_day BETWEEN first_day::DATE AND last_day::DATE
    ELSE error('Give the first day, and then a last day that is not before it.')
END
