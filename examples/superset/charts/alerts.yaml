slice_name: Alerts
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [severity, fleet, message]
  allow_render_html: false
uuid: 844ebad8-0ae1-5862-9344-fbd7b0e72020
dataset_uuid: 1cbc9943-1a74-5eb1-9501-fc66fada591a
version: 1.0.0
