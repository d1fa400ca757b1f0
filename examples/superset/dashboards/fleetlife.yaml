dashboard_title: Fleet reliability
slug: fleetlife
published: true
position:
  DASHBOARD_VERSION_KEY: v2
  ROOT_ID:
    id: ROOT_ID
    type: ROOT
    children: [GRID_ID]
  GRID_ID:
    id: GRID_ID
    type: GRID
    children: [ROW-1, ROW-2, ROW-3]
    parents: [ROOT_ID]
  ROW-1:
    id: ROW-1
    type: ROW
    children: [CHART-availability, CHART-failures, CHART-mttr, CHART-latest_run]
    parents: [ROOT_ID, GRID_ID]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-availability:
    id: CHART-availability
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-1]
    meta: {chartId: 1, uuid: 99051585-4eb8-53fd-9db6-ca7b0eecdd7a, width: 3, height: 22}
  CHART-failures:
    id: CHART-failures
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-1]
    meta: {chartId: 2, uuid: d003556c-95cc-5662-987e-61c0383034ab, width: 3, height: 22}
  CHART-mttr:
    id: CHART-mttr
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-1]
    meta: {chartId: 3, uuid: 6c7dadf1-44a8-519c-9359-90768cac6f00, width: 3, height: 22}
  CHART-latest_run:
    id: CHART-latest_run
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-1]
    meta: {chartId: 4, uuid: c64defba-ccc6-5865-b87b-2c8307da2ba1, width: 3, height: 22}
  ROW-2:
    id: ROW-2
    type: ROW
    children: [CHART-availability_by_month, CHART-failures_by_month]
    parents: [ROOT_ID, GRID_ID]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-availability_by_month:
    id: CHART-availability_by_month
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-2]
    meta: {chartId: 5, uuid: 4b671214-49ec-5547-b386-110bf550f2c4, width: 6, height: 45}
  CHART-failures_by_month:
    id: CHART-failures_by_month
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-2]
    meta: {chartId: 6, uuid: 260a26b5-4e6b-5620-b097-16a934d70cda, width: 6, height: 45}
  ROW-3:
    id: ROW-3
    type: ROW
    children: [CHART-fleets, CHART-alerts]
    parents: [ROOT_ID, GRID_ID]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-fleets:
    id: CHART-fleets
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-3]
    meta: {chartId: 7, uuid: aefdb529-1d85-52be-b496-77e9918ac5d6, width: 7, height: 36}
  CHART-alerts:
    id: CHART-alerts
    type: CHART
    children: []
    parents: [ROOT_ID, GRID_ID, ROW-3]
    meta: {chartId: 8, uuid: 844ebad8-0ae1-5862-9344-fbd7b0e72020, width: 5, height: 36}
metadata:
  color_scheme: supersetColors
  native_filter_configuration:
  - id: NATIVE_FILTER-fleet
    type: NATIVE_FILTER
    name: Fleet
    filterType: filter_select
    targets:
    - column: {name: fleet}
      datasetUuid: 2315dab2-cec0-5303-828f-a5c60bdc9371
    controlValues: {multiSelect: true}
    defaultDataMask:
      extraFormData: {}
      filterState: {}
    cascadeParentIds: []
    scope:
      rootPath: [ROOT_ID]
      excluded: [4]
  - id: NATIVE_FILTER-months
    type: NATIVE_FILTER
    name: Months
    filterType: filter_time
    targets:
    - {}
    controlValues: {}
    defaultDataMask:
      extraFormData: {}
      filterState: {}
    cascadeParentIds: []
    scope:
      rootPath: [ROOT_ID]
      excluded: [4, 8]
uuid: 9ea8fbc7-b56a-5149-b202-c265f67aefab
version: 1.0.0
