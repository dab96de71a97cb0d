import java.sql.*;
import java.util.*;

/** Asks a node through JDBC, and prints a line for each thing that it got. */
public class JdbcClient {
  static void print(String name, ResultSet rows, String... columns) throws SQLException {
    List<String> all = new ArrayList<>();
    while (rows.next()) for (String column : columns) all.add(rows.getString(column));
    System.out.println(name + ": " + String.join(" ", all));
  }

  public static void main(String[] args) throws Exception {
    try (Connection connection = DriverManager.getConnection(args[0], "anyone", args[1])) {
      DatabaseMetaData meta = connection.getMetaData();
      System.out.println("version: " + meta.getDatabaseMajorVersion() + " " + connection.getSchema() + " " + connection.isValid(5));
      print("catalogs", meta.getCatalogs(), "TABLE_CAT");
      print("schemas", meta.getSchemas(), "TABLE_SCHEM");
      print("tables", meta.getTables(null, "public", "%", new String[] {"TABLE"}), "TABLE_NAME");
      print("columns", meta.getColumns(null, "public", "events", "%"), "COLUMN_NAME", "TYPE_NAME");
      print("keys", meta.getPrimaryKeys(null, "public", "events"), "COLUMN_NAME");
      print("foreign keys", meta.getImportedKeys(null, "public", "events"), "FKCOLUMN_NAME");
      print("indexes", meta.getIndexInfo(null, "public", "events", false, true), "INDEX_NAME");
      print("functions", meta.getFunctions(null, "public", "%"), "FUNCTION_NAME");
      print("procedures", meta.getProcedures(null, "public", "%"), "PROCEDURE_NAME");
      print("types", meta.getTypeInfo(), "TYPE_NAME");
      System.out.println("keywords: " + meta.getSQLKeywords().contains("ilike") + " " + meta.getMaxColumnNameLength());

      connection.setAutoCommit(false);
      connection.setReadOnly(true);
      connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
      String sql = "SELECT COUNT(*), MAX(time), AVG(ms), BOOL_AND(ok), MAX(kind) FROM events WHERE id < ? AND time > ? AND ms < ? AND kind <> ?";
      try (PreparedStatement statement = connection.prepareStatement(sql)) {
        System.out.println("described: " + statement.getMetaData().getColumnTypeName(2));
        // The driver names the statement from its fifth run, and reads binary from the sixth.
        for (int most = 1; most <= 7; most++) {
          statement.setInt(1, most);
          statement.setTimestamp(2, new Timestamp(0));
          statement.setBigDecimal(3, new java.math.BigDecimal("99.25"));
          statement.setString(4, "x");
          ResultSet rows = statement.executeQuery();
          rows.next();
          System.out.println("run " + most + ": " + rows.getLong(1) + " " + rows.getTimestamp(2).toInstant() + " " + rows.getDouble(3) + " " + rows.getBoolean(4));
        }
      }
      try (PreparedStatement statement = connection.prepareStatement("SELECT id, day FROM events WHERE day = ? AND id < 12 ORDER BY id")) {
        statement.setFetchSize(3);
        statement.setDate(1, java.sql.Date.valueOf("2024-03-02"));
        print("fetched", statement.executeQuery(), "id");
      }
      connection.commit();
      try {
        connection.createStatement().executeUpdate("DELETE FROM events");
      } catch (SQLException error) {
        System.out.println("write: " + error.getSQLState());
      }
    }
  }
}
