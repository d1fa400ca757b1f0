table_name: fleet_months
schema: fleetlife
main_dttm_col: period_start
columns:
- column_name: fleet
  type: TEXT
- column_name: period_start
  type: DATE
  is_dttm: true
- column_name: provisional
  type: BOOLEAN
metrics:
- metric_name: availability
  verbose_name: Availability
  d3format: .3%
  expression: sum(up_hours) FILTER (WHERE judged_hours IS NOT NULL) / nullif(sum(up_hours + down_hours)
    FILTER (WHERE judged_hours IS NOT NULL), 0)
- metric_name: total_failures
  verbose_name: Failures
  d3format: ',d'
  expression: sum(failures)
- metric_name: mtbf
  verbose_name: MTBF, in the fleet's unit
  d3format: ',.0f'
  expression: sum(exposure) / nullif(sum(failures), 0)
- metric_name: mttr
  verbose_name: MTTR, hours
  d3format: ',.1f'
  expression: sum(repair_hours) / nullif(sum(repairs), 0)
uuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
database_uuid: 57cf4add-f94e-5a88-be69-e6699e87168e
version: 1.0.0
