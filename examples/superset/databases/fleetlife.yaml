# Put in the mirror's address. Leave the Xs: Superset asks for the password as it imports.
database_name: fleetlife
sqlalchemy_uri: postgresql://dashboards:XXXXXXXXXX@db.example/analytics
cache_timeout: 600
extra: {}
uuid: 57cf4add-f94e-5a88-be69-e6699e87168e
version: 1.0.0
