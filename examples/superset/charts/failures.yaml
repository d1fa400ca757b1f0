slice_name: Failures
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: total_failures
  y_axis_format: ',d'
  header_font_size: 0.4
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
uuid: d003556c-95cc-5662-987e-61c0383034ab
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
