"""Asks a node through psycopg and through pandas, and prints what it got as JSON."""
import datetime, decimal, json, sys
import pandas, psycopg, sqlalchemy

url = sys.argv[1]
found = {}
with psycopg.connect(url) as connection:
    notices = []
    connection.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    sql = "SELECT COUNT(*), MAX(time), MIN(day), AVG(ms), BOOL_AND(ok), MAX(kind) FROM events WHERE id < %s AND time > %s AND day >= %s AND ms < %s AND ms < %s"
    since = datetime.datetime(2024, 3, 1, tzinfo=datetime.timezone.utc)
    for binary in (False, True):
        # psycopg prepares a statement from its sixth run.
        found[f"binary={binary}"] = [
            connection.execute(sql, (most, since, since.date(), 99.5, decimal.Decimal("99.25")), binary=binary).fetchone() for most in range(1, 9)
        ]
    try:
        with connection.transaction():
            connection.execute("SELECT nope FROM events")
    except psycopg.errors.UndefinedColumn as error:
        found["position"] = error.diag.statement_position
    found["hstore"] = psycopg.types.TypeInfo.fetch(connection, "hstore")
    found["int8"] = psycopg.types.TypeInfo.fetch(connection, "int8").array_oid
    connection.execute("SELECT id FROM events WHERE kind ~ 'a' LIMIT 1")
    found["notices"] = notices

engine = sqlalchemy.create_engine(url)
frame = pandas.read_sql("SELECT day, COUNT(*) AS n, AVG(ms) AS ms, MAX(time) AS last FROM events GROUP BY 1 ORDER BY 1", engine)
found["frame"] = [frame.n.tolist(), [str(dtype) for dtype in frame.dtypes[1:]]]
found["table"] = pandas.read_sql_table("events", engine).shape
inspector = sqlalchemy.inspect(engine)
found["tables"] = inspector.get_table_names()
found["columns"] = [[column["name"], str(column["type"])] for column in inspector.get_columns("events")]
print(json.dumps(found, default=str))
