slice_name: MTTR, hours
viz_type: big_number_total
params:
  viz_type: big_number_total
  metric: mttr
  y_axis_format: ',.1f'
  header_font_size: 0.4
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
uuid: 6c7dadf1-44a8-519c-9359-90768cac6f00
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
