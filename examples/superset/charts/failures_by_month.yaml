slice_name: Failures by month
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: period_start
  x_axis_time_format: '%b %Y'
  metrics: [total_failures]
  groupby: [fleet]
  stack: Stack
  y_axis_format: ',d'
  show_legend: true
  rich_tooltip: true
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
uuid: 260a26b5-4e6b-5620-b097-16a934d70cda
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
