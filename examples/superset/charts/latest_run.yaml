slice_name: Latest run, in UTC
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [run_id, started_at]
  table_timestamp_format: '%Y-%m-%d %H:%M'
  show_cell_bars: false
uuid: c64defba-ccc6-5865-b87b-2c8307da2ba1
dataset_uuid: 7093f597-809c-5024-bacb-9122460d16cc
version: 1.0.0
