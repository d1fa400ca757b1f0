# The two schedules of `fleetlife serve`, for a Prefect work pool. The pool's worker needs fleetlife
# installed, and a lasting disk for the workspace. Change the paths, the pool and the time zone.
name: fleetlife

deployments:
  - name: nightly
    entrypoint: fleetlife.api.flows.nightly
    work_pool:
      name: fleetlife
    parameters:
      config: /srv/fleetlife/fleetlife.toml
      workspace: /srv/fleetlife/workspace
      wait_seconds: 3600
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC

  - name: forecast
    entrypoint: fleetlife.api.flows.nightly
    work_pool:
      name: fleetlife
    parameters:
      config: /srv/fleetlife/fleetlife.toml
      workspace: /srv/fleetlife/workspace
      wait_seconds: 3600
      refresh: true
    schedules:
      - cron: "0 14 * * *"
        timezone: UTC

# The flow comes with the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/fleetlife
