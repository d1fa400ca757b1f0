slice_name: Availability
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: availability
  y_axis_format: .3%
  header_font_size: 0.4
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
uuid: 99051585-4eb8-53fd-9db6-ca7b0eecdd7a
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
