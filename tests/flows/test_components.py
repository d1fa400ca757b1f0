"""Orders are coded, totalled by component, and analysed as parts."""

LOG = """
    order,asset,start,end,type,component,side,action taken,cost
    1,A,2024-01-01 00:00,2024-01-01 04:00,CM,Seal,left,,100
    2,A,2024-02-01 00:00,2024-02-01 02:00,CM,Seal,right,,200
    3,A,2024-03-01 00:00,2024-03-01 01:00,PM,Seal,left,,50
    4,B,2024-03-01 00:00,2024-03-01 06:00,CM,Motor,,,1000
    5,B,2024-03-01 01:00,2024-03-01 06:00,CM,,,,7
"""


def test_components_add_up_to_the_fleet_and_move_no_figure_unasked(project):
    project.write("log.csv", LOG)
    [fleet] = project.account("log.csv").to_dicts()
    totals = "SELECT component, orders, down_hours, cost, coded_by FROM component_summary"
    assert project.rows(f"{totals} ORDER BY component") == [
        ("Motor", 1, 3, 1000, "column"),
        ("Seal", 3, 6, 350, "column"),
        (None, 1, 3, 7, None),
    ]
    assert (fleet["down_hours"], fleet["corrective_cost"] + fleet["planned_cost"]) == (12, 1357)
    assert project.column("SELECT DISTINCT mode FROM order_codes") == [None]

    project.configure('analyse_by = "component"')
    assert project.account("log.csv")["part_basis"].to_list() == ["names"]
    assert project.column("SELECT mode FROM order_codes ORDER BY row_number") == [
        *("Seal (left)", "Seal (right)", "Seal (left)", "Motor", None)
    ]
