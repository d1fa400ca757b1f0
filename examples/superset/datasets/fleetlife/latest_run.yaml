table_name: latest_run
schema: fleetlife
columns:
- column_name: run_id
  type: BIGINT
- column_name: started_at
  type: TIMESTAMP
  is_dttm: true
metrics: []
uuid: 7093f597-809c-5024-bacb-9122460d16cc
database_uuid: 57cf4add-f94e-5a88-be69-e6699e87168e
version: 1.0.0
