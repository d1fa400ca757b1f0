import re
from pathlib import Path
from types import SimpleNamespace

import duckdb
import polars as pl
import pytest
import yaml

from fleetlife.flows.databases import mirror
from fleetlife.reports.exports import EXPORTS
from fleetlife.schemas.errors import FleetlifeError, SettingsError, TransientError
from fleetlife.schemas.settings import MirrorSection
from fleetlife.warehouse.status import read_status

pytestmark = pytest.mark.xdist_group("databases")


@pytest.fixture
def publish(postgres, demo_workspace):
    def call(run_id, schema, database="postgres"):
        section = MirrorSection(database=postgres.url("${DB_PASSWORD}", database), schema=schema)
        with demo_workspace.read() as warehouse:
            mirror.mirror_run(warehouse, run_id, section, demo_workspace.root)

    return call


@pytest.fixture
def two_tables(monkeypatch):
    few = [each for each in EXPORTS if each.name in ("fleet_summary", "latest_run")]
    monkeypatch.setattr(mirror, "EXPORTS", few)


def test_every_export_arrives_whole_with_its_comments(postgres, publish, demo_workspace):
    publish(1, 'Plant "A" 100%')
    with postgres.connect() as connection:
        connection.execute('SET search_path = "Plant ""A"" 100%"')
        for export in EXPORTS:
            exported = pl.read_parquet(demo_workspace.root / "exports" / f"{export.name}.parquet")
            rows = connection.execute(f"SELECT * FROM {export.name}").fetchall()
            mirrored = pl.DataFrame(rows, schema=exported.schema, orient="row")
            assert mirrored.sort(pl.all()).equals(exported.sort(pl.all())), export.name
        without_comment = """
            SELECT table_name, column_name FROM information_schema.columns
            WHERE table_schema = current_schema
                AND col_description(to_regclass(table_name), ordinal_position) IS NULL
        """
        assert connection.execute(without_comment).fetchall() == []


def test_the_dashboard_and_the_recipes_give_the_warehouses_availability(
    postgres, publish, demo_workspace, monkeypatch
):
    periods = [each for each in EXPORTS if each.name in ("fleet_days", "fleet_months")]
    monkeypatch.setattr(mirror, "EXPORTS", periods)
    publish(1, "recipes")
    with demo_workspace.read() as warehouse:
        fleets = warehouse.query("FROM fleet_summary ORDER BY fleet")
    judged = fleets.drop_nulls("availability")
    overall = judged["up_hours"].sum() / (judged["up_hours"] + judged["down_hours"]).sum()

    root = Path(__file__).parents[3]
    dataset = root / "examples" / "superset" / "datasets" / "fleetlife" / "fleet_months.yaml"
    metrics = [each["expression"] for each in yaml.safe_load(dataset.read_text())["metrics"]]
    query = f"SELECT {', '.join(metrics)} FROM recipes.fleet_months"
    expected = fleets.select("availability", "failures", "mtbf", "mttr_hours").rows()
    assert postgres.sql(f"{query} GROUP BY fleet ORDER BY fleet") == list(
        map(pytest.approx, expected)
    )
    assert postgres.sql(query)[0][0] == pytest.approx(overall)

    guide = (root / "docs" / "guides" / "operating.md").read_text(encoding="utf-8")
    guide = guide.replace("FROM fleetlife.", "FROM recipes.").replace("$__timeFilter(", "isfinite(")
    series, stat, model = re.findall(r"```sql\n(SELECT.*?)```", guide, re.DOTALL)
    assert {fleet for _, fleet, _ in postgres.sql(series)} == set(judged["fleet"])
    for each in (stat, f"SELECT sum(up_hours) / sum(up_hours + down_hours) FROM ({model}) model"):
        assert postgres.sql(each) == [(pytest.approx(overall),)]


def test_awkward_values_survive_the_copy(postgres):
    texts = ["", None, "\\.", 'a,"b"\r\n\\N', "NULL"]
    rows = pl.DataFrame(
        {
            "a": texts,
            "b": [texts, [], None, ["{}"], [""]],
            "c": [float("inf"), None, 5e-324, 0.1, 0],
        }
    )
    with postgres.connect() as connection:
        connection.execute("CREATE TEMP TABLE t (a text, b text[], c float8)")
        with connection.cursor().copy("COPY t FROM STDIN (FORMAT csv)") as copy:
            copy.write(mirror._as_csv(rows))
        assert connection.execute("SELECT * FROM t").fetchall() == rows.rows()


@pytest.mark.usefixtures("two_tables")
def test_readers_keep_their_snapshots_grants_views_and_tables(postgres, publish):
    publish(1, "shared")
    postgres.sql(
        "CREATE ROLE analyst; GRANT SELECT ON shared.fleet_summary TO analyst; "
        "CREATE VIEW shared.theirs AS SELECT DISTINCT run_id FROM shared.fleet_summary; "
        "CREATE TABLE shared.notes AS SELECT 'mine'; ALTER TABLE shared.fleet_summary DROP mtbf"
    )
    with postgres.connect() as reader:
        reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT * FROM shared.latest_run")
        publish(2, "shared")
        assert reader.execute("SELECT * FROM shared.theirs").fetchall() == [(1,)]
    assert postgres.sql(
        "SELECT *, has_table_privilege('analyst', 'shared.fleet_summary', 'SELECT'), "
        "(SELECT count(mtbf) > 0 FROM shared.fleet_summary) FROM shared.theirs, shared.notes"
    ) == [(2, "mine", True, True)]

    postgres.sql("DROP TABLE shared.latest_run; ALTER TABLE shared.notes RENAME TO latest_run")
    with pytest.raises(SettingsError, match="latest_run, which fleetlife did not make"):
        publish(3, "shared")
    assert postgres.sql("SELECT * FROM shared.theirs, shared.latest_run") == [(2, "mine")]


@pytest.mark.usefixtures("two_tables")
def test_a_server_stopped_in_mid_publish_keeps_the_old_run(postgres, publish, monkeypatch):
    runs = "SELECT run_id FROM cut.fleet_summary UNION SELECT run_id FROM cut.latest_run"
    as_csv, seen_meanwhile = mirror._as_csv, []

    def stopping_at_the_last_table(rows):
        if "version" in rows.columns:
            seen_meanwhile.extend(postgres.sql(runs))
            postgres.stop()
        return as_csv(rows)

    publish(1, "cut")
    with monkeypatch.context() as patch:
        patch.setattr(mirror, "_as_csv", stopping_at_the_last_table)
        with pytest.raises(TransientError, match="not in the mirror"):
            publish(2, "cut")
    postgres.start()
    assert seen_meanwhile == postgres.sql(runs) == [(1,)]


@pytest.mark.usefixtures("two_tables")
def test_a_failed_mirror_is_recorded_and_caught_up(project, postgres, fleetlife, monkeypatch):
    project.write("log.csv", "asset,start,end\nP-1,2025-01-05 08:00,2025-01-05 10:00\n")
    project.configure("[[source]]\npath = 'log.csv'\n[mirror]\ndatabase = '${MIRROR}'")
    monkeypatch.setenv("MIRROR", postgres.url())
    postgres.stop()
    failed = fleetlife("run", "--direct")
    postgres.start()
    assert failed.status == 1
    assert project.workspace.latest_report.exists()
    assert "not in the mirror" in " ".join(fleetlife("status").out.split())

    project.run()
    assert postgres.sql("SELECT run_id FROM fleetlife.latest_run") == [(2,)]
    assert [run["status"] for run in read_status(project.workspace).runs] == ["ok", "incomplete"]


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("WIN1252", "é <U+041D><U+1F527>"),
        ("WIN1251", "<U+00E9> Н<U+1F527>"),
        ("SQL_ASCII", "é Н🔧"),
    ],
)
def test_what_the_databases_encoding_lacks_is_spelt_out(postgres, monkeypatch, encoding, expected):
    text, database = "é Н🔧", encoding.lower()
    export = SimpleNamespace(name="t", grain=text, comments={"a": text})
    monkeypatch.setattr(mirror, "EXPORTS", [export])
    postgres.sql(f"CREATE DATABASE {database} ENCODING '{encoding}' TEMPLATE template0")
    section = MirrorSection(database=postgres.url("${DB_PASSWORD}", database))
    monkeypatch.setattr(mirror, "find_twins", lambda warehouse: {})
    export.keeping_apart = lambda twins: export
    export.select_for = lambda run_id: f"SELECT '{text}' AS a, ['{text}'] AS b"
    with duckdb.connect() as connection:
        for run_id in (1, 2):
            mirror.mirror_run(SimpleNamespace(connection=connection), run_id, section, Path())
    query = "SELECT *, col_description(tableoid, 1), obj_description(tableoid) FROM fleetlife.t"
    assert postgres.sql(query, database) == [
        (expected, [expected], expected, f"{expected} {mirror.MARK}")
    ]


def test_all_tables_reach_a_win1252_database_that_publishes_them(postgres, publish, demo_workspace):
    postgres.sql("CREATE DATABASE published ENCODING 'WIN1252' TEMPLATE template0")
    postgres.sql("CREATE PUBLICATION everything FOR ALL TABLES", "published")
    publish(1, "plant", "published")
    # One table is as an earlier release left it, and one has been given a key.
    postgres.sql(
        "ALTER TABLE plant.latest_run REPLICA IDENTITY DEFAULT; "
        "ALTER TABLE plant.fleet_summary REPLICA IDENTITY DEFAULT, ADD PRIMARY KEY (fleet)",
        "published",
    )
    publish(2, "plant", "published")
    kept = "SELECT relreplident FROM pg_class WHERE relname = 'fleet_summary'"
    assert postgres.sql(f"SELECT run_id, ({kept}) FROM plant.latest_run", "published") == [(2, "d")]
    with pytest.raises(SettingsError, match="another `schema`"):
        publish(3, "цех", "published")


def test_a_refusal_promises_nothing_of_the_next_run(postgres, publish):
    with pytest.raises(FleetlifeError, match=r"not in the mirror: .*gone") as error:
        publish(1, "plant", "gone")
    assert not re.search("next run|run again", str(error.value))
