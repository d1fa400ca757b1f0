-- A raw row as a JSON object. Cells beyond the header are gathered under "(extra cells)".
CREATE OR REPLACE MACRO row_as_json(header, cells) AS
to_json(
    CASE
        WHEN len(cells) <= len(header) THEN map(header, list_resize(cells, len(header)))
        ELSE map(
            list_append(header, '(extra cells)'),
            list_append(cells[:len(header)], to_json(cells[len(header) + 1:])::VARCHAR)
        )
    END
)::VARCHAR
