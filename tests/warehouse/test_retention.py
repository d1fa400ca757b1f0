def test_old_results_and_reports_go_and_raw_rows_stay(project):
    project.configure("retention = { runs = 2, reports = 1 }")
    project.write("workspace/reports/audit.html", "kept by hand")
    log = "asset,start\n" + "".join(f"A,2025-01-{day:02}\n" for day in range(1, 12))
    for last in ("A,2025-02-01\n", "A,2025-02-02\n", "A,2025-02-03\n"):
        project.run(project.write("log.csv", log + last))
    assert project.column("SELECT run_id FROM runs ORDER BY 1") == [2, 3]
    assert project.column("SELECT run_id FROM history.fleet_summary ORDER BY 1") == [2, 3]
    assert project.column("SELECT count(*) FROM raw_rows WHERE load_id = 1") == [12]
    assert project.column("SELECT DISTINCT run_id FROM issued_forecasts ORDER BY 1") == [1, 2, 3]
    reports = sorted(path.name for path in project.workspace.reports.glob("*.html"))
    assert reports == ["2025-06-01-run-3.html", "audit.html", "latest.html"]
    assert [path.name for path in (project.workspace.reports / "assets").iterdir()] == ["run-3"]
