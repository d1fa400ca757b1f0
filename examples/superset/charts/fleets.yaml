slice_name: Fleets
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby: [fleet, provisional]
  metrics: [total_failures, availability, mtbf, mttr]
  show_cell_bars: false
  allow_render_html: false
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
uuid: aefdb529-1d85-52be-b496-77e9918ac5d6
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
