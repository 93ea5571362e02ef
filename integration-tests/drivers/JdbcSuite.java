import java.io.StringReader;
import java.io.StringWriter;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.postgresql.PGConnection;
import org.postgresql.copy.CopyManager;

/** The JDBC driver, as the user {@code app}. */
public final class JdbcSuite {
    private static final String ADD = "INSERT INTO note (id, owner, body) VALUES (?, ?, ?)";
    private static final String READ = "SELECT body FROM note WHERE owner = ? AND id = ?";
    private static final String REFUSED = "42501";

    private final Connection connection;

    private interface Action {
        void run() throws Exception;
    }

    private JdbcSuite(Connection connection) {
        this.connection = connection;
    }

    public static void main(String[] arguments) throws Exception {
        Map<String, String> env = System.getenv();
        String url = "jdbc:postgresql://" + env.get("PGHOST") + ":" + env.get("PGPORT") + "/" + env.get("PGDATABASE");
        try (Connection connection = DriverManager.getConnection(url, env.get("PGUSER"), env.get("PGPASSWORD"))) {
            JdbcSuite suite = new JdbcSuite(connection);
            step("parameters", suite::parameters);
            step("transactions", suite::transactions);
            step("batches", suite::batches);
            step("copy", suite::copy);
            step("recovery", suite::recovery);
        }
    }

    private void parameters() throws Exception {
        PreparedStatement read = connection.prepareStatement(READ);
        // After five executions the driver names the statement, and changes to binary.
        for (int turn = 0; turn < 8; turn++) {
            equal(List.of("mine"), column(bind(read, 1L, 1).executeQuery(), "body"));
            fails(REFUSED, () -> bind(read, 2L, 2).executeQuery());
        }
        ResultSet columns = connection.getMetaData().getColumns(null, "public", "note", null);
        equal(List.of("id", "owner", "body", "mood"), column(columns, "COLUMN_NAME"));
        equal(List.of("id"), column(connection.getMetaData().getPrimaryKeys(null, "public", "note"), "COLUMN_NAME"));
    }

    private void transactions() throws Exception {
        connection.setAutoCommit(false);
        prepare(ADD, 10, 1, "kept").executeUpdate();
        Savepoint savepoint = connection.setSavepoint();
        prepare(ADD, 11, 1, "undone").executeUpdate();
        connection.rollback(savepoint);
        PreparedStatement mine = prepare("SELECT id FROM note WHERE owner = ? ORDER BY id", 1);
        mine.setFetchSize(1);
        equal(List.of("1", "10"), column(mine.executeQuery(), "id"));
        connection.commit();
    }

    private void batches() throws Exception {
        PreparedStatement add = connection.prepareStatement(ADD);
        bind(add, 20, 1, "batch").addBatch();
        bind(add, 21, 1, "batch").addBatch();
        equal(2, add.executeBatch().length);
        connection.commit();
        bind(add, 22, 1, "undone").addBatch();
        bind(add, 23, 2, "planted").addBatch();
        bind(add, 24, 1, "skipped").addBatch();
        fails(REFUSED, add::executeBatch);
        connection.rollback();
    }

    private void copy() throws Exception {
        CopyManager copier = connection.unwrap(PGConnection.class).getCopyAPI();
        equal(1L, copier.copyIn("COPY feed FROM STDIN", new StringReader("1\tcopied\n")));
        connection.commit();
        StringWriter output = new StringWriter();
        copier.copyOut("COPY feed TO STDOUT", output);
        equal("1\tcopied\n", output.toString());
        fails(REFUSED, () -> copier.copyOut("COPY note TO STDOUT", output));
        connection.rollback();
    }

    private void recovery() throws Exception {
        prepare(ADD, 30, 1, "undone").executeUpdate();
        fails(REFUSED, () -> prepare("SELECT * FROM note").executeQuery());
        fails("25P02", () -> prepare(READ, 1, 1).executeQuery());
        connection.rollback();
        equal(List.of("mine"), column(prepare(READ, 1, 1).executeQuery(), "body"));
    }

    private PreparedStatement prepare(String sql, Object... values) throws SQLException {
        return bind(connection.prepareStatement(sql), values);
    }

    private static PreparedStatement bind(PreparedStatement statement, Object... values) throws SQLException {
        for (int index = 0; index < values.length; index++) {
            statement.setObject(index + 1, values[index]);
        }
        return statement;
    }

    private static List<String> column(ResultSet rows, String name) throws SQLException {
        List<String> values = new ArrayList<>();
        while (rows.next()) {
            values.add(rows.getString(name));
        }
        return values;
    }

    private static void step(String name, Action action) throws Exception {
        action.run();
        System.out.println(name);
    }

    private static void fails(String state, Action action) throws Exception {
        try {
            action.run();
        } catch (SQLException error) {
            equal(state, error.getSQLState());
            return;
        }
        throw new AssertionError("expected the error " + state);
    }

    private static void equal(Object expected, Object actual) {
        if (!expected.equals(actual)) {
            throw new AssertionError("expected " + expected + ", got " + actual);
        }
    }
}
