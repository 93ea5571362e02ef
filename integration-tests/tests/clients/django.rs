use integration_tests::{Project, django};

const ROWS: &str = "SELECT * FROM tracker_project ORDER BY id; SELECT * FROM tracker_task ORDER BY id";

#[test]
fn each_tenant_does_its_work_and_reaches_no_other_tenants_rows() {
    let database = django::database();
    let rows = database.execute(ROWS);
    let proxy = Project::new(&database, django::POLICY, &["web"]).serve();
    for group in ["Usual", "Trespass"] {
        django::traffic(group, proxy.port(), "web", proxy.name()).success();
        assert_eq!(database.execute(ROWS), rows);
    }
}

#[test]
fn without_the_proxy_the_application_leaks() {
    let database = django::database();
    let direct = |group| django::traffic(group, database.port(), "postgres", database.name());
    direct("Usual").success();
    assert!(direct("Trespass").exits(1).stderr.contains("FAILED (failures=5)"));
}
