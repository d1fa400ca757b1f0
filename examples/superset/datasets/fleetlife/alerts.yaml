table_name: alerts
schema: fleetlife
columns:
- column_name: severity
  type: TEXT
- column_name: fleet
  type: TEXT
- column_name: message
  type: TEXT
metrics: []
uuid: 1cbc9943-1a74-5eb1-9501-fc66fada591a
database_uuid: 57cf4add-f94e-5a88-be69-e6699e87168e
version: 1.0.0
