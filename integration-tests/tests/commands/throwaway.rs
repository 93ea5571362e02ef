use std::net::TcpStream;

use integration_tests::{Cluster, Database, block_on, try_connect};

#[test]
fn a_cluster_keeps_its_data_over_a_restart_and_goes_when_dropped() {
    let database = Database::private("CREATE TABLE t AS SELECT 7", "max_connections = 9");
    database.cluster().stop("fast").unwrap();
    database.cluster().resume().unwrap();
    assert_eq!(database.execute("TABLE t; SHOW max_connections"), ["7", "9"]);

    let (port, folder) = (database.port(), database.cluster().folder().to_owned());
    drop(database);
    assert!(TcpStream::connect(("127.0.0.1", port)).is_err());
    assert!(!folder.exists());
}

#[test]
fn a_cluster_with_a_password_trusts_nobody() {
    let cluster = Cluster::start(Some("right"), "").unwrap();
    assert!(block_on(try_connect(cluster.port(), "postgres", "right", "postgres")).is_ok());
    assert!(block_on(try_connect(cluster.port(), "postgres", "wrong", "postgres")).is_err());
}
