slice_name: Availability by month
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: period_start
  x_axis_time_format: '%b %Y'
  metrics: [availability]
  groupby: [fleet]
  y_axis_format: .1%
  truncateYAxis: true
  show_legend: true
  rich_tooltip: true
  adhoc_filters:
  - {expressionType: SIMPLE, clause: WHERE, subject: period_start, operator: TEMPORAL_RANGE, comparator: No
      filter}
  - {expressionType: SQL, clause: WHERE, sqlExpression: judged_hours IS NOT NULL}
uuid: 4b671214-49ec-5547-b386-110bf550f2c4
dataset_uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
version: 1.0.0
